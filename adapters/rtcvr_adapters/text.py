"""The one place where bytes on disk become text."""

import gzip
import json
import zlib
from pathlib import Path
from typing import Any

from rtcvr.errors import InputError

_GZIP_MAGIC = b"\x1f\x8b"


def read_text(path: Path) -> str:
    """The text of a file, gzipped or not."""
    try:
        data = path.read_bytes()
        return (gzip.decompress(data) if data.startswith(_GZIP_MAGIC) else data).decode("utf-8-sig")
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path} is cut short or damaged; copy it again.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); check the path.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text; save it as UTF-8.") from None


def read_sidecar(path: Path) -> dict[str, Any]:
    try:
        sidecar = json.loads(read_text(path))
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON ({error}); correct it.") from None
    if not isinstance(sidecar, dict):
        raise InputError(f"{path} must hold one JSON object; correct it.")
    return sidecar
