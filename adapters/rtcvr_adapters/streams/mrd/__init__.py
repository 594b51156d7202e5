"""A server for reconstructed images in the MRD (ISMRMRD) stream protocol: ``mrd://127.0.0.1:9002``."""

import threading
from collections.abc import Iterator

from rtcvr.events import Event
from rtcvr_adapters.streams.endpoint import has_scheme
from rtcvr_adapters.streams.inbox import required


def recognises(address: str) -> bool:
    return has_scheme(address, "mrd")


def read(address: str, stop: threading.Event | None = None) -> Iterator[Event]:
    from rtcvr_adapters.streams.mrd.server import Server
    from rtcvr_adapters.streams.mrd.settings import Settings

    settings = Settings.parse(address)
    return Server(settings).serve(required(stop, settings.endpoint))
