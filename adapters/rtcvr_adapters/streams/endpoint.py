"""Network addresses: ``scheme://user@host:port/path?options``."""

import ipaddress
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from urllib.parse import unquote

from rtcvr.errors import InputError
from rtcvr_adapters.address import Address

_FORM = re.compile(
    r"(?P<scheme>\w+)://(?:(?P<user>[^/]*)@)?(?P<host>\[[0-9a-f:.]+\]|[\w.-]*)(?::(?P<port>\d{1,5}))?"
    r"(?:/(?P<path>.*))?",
    re.ASCII | re.IGNORECASE,
)
_PASSWORD = re.compile(r"://[^/@]*:[^@]*@")


def has_scheme(address: str, *schemes: str) -> bool:
    return address.lower().startswith(tuple(f"{scheme}://" for scheme in schemes))


@dataclass(frozen=True)
class Endpoint:
    scheme: str
    user: str
    host: str
    port: int
    path: str
    address: Address

    @classmethod
    def parse(cls, text: str, ports: Mapping[str, int], known: Collection[str]) -> "Endpoint":
        """``ports`` has the default port of each scheme allowed. With no host, it is this computer."""
        if _PASSWORD.search(text.partition("?")[0]):
            raise InputError("An address must not hold a password; for MQTT, set RTCVR_MQTT_PASSWORD.")
        address = Address.parse(text, known)
        parts = _FORM.fullmatch(address.target)
        scheme = parts["scheme"].lower() if parts else ""
        if not parts or scheme not in ports or not 0 < (port := int(parts["port"] or ports[scheme])) < 2**16:
            examples = " or ".join(f"{scheme}://127.0.0.1:{port}" for scheme, port in ports.items())
            raise InputError(f"{address.target} is not a valid address; write it like {examples}.")
        host = parts["host"].strip("[]").lower()
        host = "127.0.0.1" if host in ("", "localhost") and scheme != "mqtts" else host or "localhost"
        return cls(scheme, unquote(parts["user"] or ""), host, port, unquote(parts["path"] or ""), address)

    @property
    def is_loopback(self) -> bool:
        """Names are not looked up, so any but ``localhost`` counts as another computer."""
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    @property
    def is_ipv6(self) -> bool:
        return ":" in self.host

    @property
    def host_and_port(self) -> str:
        return f"[{self.host}]:{self.port}" if self.is_ipv6 else f"{self.host}:{self.port}"

    def cannot_listen(self, reason: object) -> InputError:
        return InputError(
            f"Cannot listen on {self} ({reason}); give an address of this computer, and a free port."
        )

    def __str__(self) -> str:
        return f"{self.scheme}://{self.host_and_port}"
