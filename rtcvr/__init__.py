"""Real-time cerebrovascular reactivity (CVR) fMRI. For research; not a medical device.

The names in ``__all__``, ``rtcvr.events`` and ``rtcvr.errors`` are public. All else is internal.
"""

__version__ = "0.1.0"
__all__ = ["__version__"]
