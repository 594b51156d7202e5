"""The voxels, sidecars, timing and motion of a NIfTI run, for ``rtcvr_adapters.nifti``. Internal."""
