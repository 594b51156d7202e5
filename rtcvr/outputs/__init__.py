"""Files and terminal text made from snapshots. Internal."""
