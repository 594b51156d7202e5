"""The voxels, timing and motion of a NIfTI run, for ``rtcvr_adapters.images.nifti``. Internal."""
