"""Follows sources as they run."""
