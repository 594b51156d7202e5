"""What drives the engine: sources, time, runs and recordings. Internal."""
