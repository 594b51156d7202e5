"""Arrival time first, then the shape of the response (Yao et al. 2021)."""
