"""From raw samples to breaths and reference signals, causally. Internal."""
