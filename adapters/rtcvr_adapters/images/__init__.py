"""Volumes from files: scanner folders and NIfTI."""
