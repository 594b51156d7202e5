"""The few internals with no public way in. The fallbacks let ``record.py`` run in a checkout of 0.1.0."""

from rtcvr.quality.advice import advice

try:
    from rtcvr_adapters.streams import wire
    from tests.adapters.streams.broker import Mosquitto
except ModuleNotFoundError:
    from rtcvr_adapters import wire
    from tests.adapters.broker import Mosquitto

__all__ = ["Mosquitto", "advice", "wire"]
