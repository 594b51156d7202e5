"""Voxelwise fits that share one design matrix. No I/O. Internal."""
