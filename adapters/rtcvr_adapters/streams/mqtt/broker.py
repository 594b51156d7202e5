"""A connection to an MQTT 5 broker that mends itself. aiomqtt alone does not reconnect."""

import asyncio
import logging
import os
import secrets
import socket
import ssl
import threading
from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import Any

import aiomqtt

from rtcvr.errors import InputError
from rtcvr.events import Fault, Note
from rtcvr_adapters.streams.endpoint import Endpoint
from rtcvr_adapters.streams.inbox import POLL_S

PASSWORD_VARIABLE = "RTCVR_MQTT_PASSWORD"
_KEEPALIVE_S = 5  # the broker gives up on a client, and sends its will, after 1.5 times this
_RETRY_S = 0.25
_LOG = logging.Logger(__name__, logging.CRITICAL)  # what goes wrong is reported as a Fault

Work = Callable[[aiomqtt.Client], Coroutine[Any, Any, None]]
Report = Callable[[Fault | Note], object]


class Broker:
    def __init__(self, address: str, *, default_topic: str) -> None:
        self.endpoint = endpoint = Endpoint.parse(address, {"mqtt": 1883, "mqtts": 8883}, ["ca"])
        self.topic = endpoint.path.rstrip("/") or default_topic
        try:
            aiomqtt.Wildcard(self.topic)
            endpoint.host.encode("idna")
        except ValueError:
            raise InputError(f"{endpoint}/{self.topic} has no valid host and topic; correct it.") from None
        if endpoint.scheme == "mqtt" and (not endpoint.is_loopback or "ca" in endpoint.address.options):
            raise InputError(f"{endpoint} is not encrypted; use mqtts:// for another computer, or with ca=.")
        self._password = os.environ.get(PASSWORD_VARIABLE) if endpoint.user else None
        if endpoint.user and self._password is None:
            raise InputError(f"{endpoint} names a user, but has no password; set {PASSWORD_VARIABLE}.")
        self._tls = _tls(endpoint) if endpoint.scheme == "mqtts" else None
        # The same on every connection, so that a new one displaces the old one and its will.
        self._identifier = f"rtcvr{secrets.token_hex(8)}"

    def run(self, work: Work, report: Report, stop: threading.Event, **options: Any) -> None:
        """Do ``work`` on each new connection, until it returns or ``stop`` is set. Options are aiomqtt's."""
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:  # not Windows's default
            runner.get_loop().set_exception_handler(lambda *_: None)  # the debris of a lost connection
            runner.run(_first(self._keep_connected(work, report, options), _until(stop)))

    async def _keep_connected(self, work: Work, report: Report, options: dict[str, Any]) -> None:
        reported = ""
        while True:
            try:
                async with self._client(options) as client:
                    if reported:
                        report(Note(text=f"{self.endpoint}: the broker is connected."))
                    reported = ""
                    return await _first(work(client), _until_lost(client))
            except (aiomqtt.MqttError, OSError) as error:
                if (message := _explain(error)) != reported:
                    report(Fault(origin=str(self.endpoint), message=message))
                reported = message
            await asyncio.sleep(_RETRY_S)

    def _client(self, options: dict[str, Any]) -> aiomqtt.Client:
        return aiomqtt.Client(
            self.endpoint.host,
            self.endpoint.port,
            username=self.endpoint.user or None,
            password=self._password,
            identifier=self._identifier,
            protocol=aiomqtt.ProtocolVersion.V5,
            tls_context=self._tls,
            keepalive=_KEEPALIVE_S,
            timeout=_KEEPALIVE_S,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_LOG,
            **options,
        )


def _tls(endpoint: Endpoint) -> ssl.SSLContext:
    authority = endpoint.address.options.get("ca")
    try:
        return ssl.create_default_context(cafile=Path(authority).expanduser() if authority else None)
    except (OSError, ValueError):
        raise InputError(f"{authority} is not a readable certificate; give ca= a PEM file.") from None


def _explain(error: Exception) -> str:
    text = str(error).lower()
    if "certificate" in text:
        return "the broker's certificate is not trusted for this host; name its authority with ?ca=FILE."
    if "authorized" in text or "password" in text:
        return f"the broker refused the login; check the user in the address, and {PASSWORD_VARIABLE}."
    return "the broker cannot be reached; check that it runs and speaks MQTT 5. rtcvr keeps trying."


async def _first(*jobs: Coroutine[Any, Any, None]) -> None:
    """Run the jobs until one returns or raises."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def _until(stop: threading.Event) -> None:
    while not stop.is_set():
        await asyncio.sleep(POLL_S)


async def _until_lost(client: aiomqtt.Client) -> None:
    async for _ in client.messages:
        pass
