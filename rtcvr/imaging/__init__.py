"""From a volume to a realigned, masked vector of voxels. Internal."""
