"""Arrivals to runs, with no I/O."""
