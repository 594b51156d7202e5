"""The JSON sidecars of a BIDS file, by the inheritance principle. Letter case does not count."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rtcvr_adapters.text.decoding import read_sidecar

_SUFFIX = re.compile(r"(\.(nii|tsv|csv|txt|json))?(\.gz)?$", re.IGNORECASE)


def stem_of(path: Path) -> str:
    return _SUFFIX.sub("", path.name)


def is_json(path: Path) -> bool:
    return path.name.lower().endswith((".json", ".json.gz"))


def sidecars_of(path: Path) -> list[Path]:
    """Those that apply, the most general first."""
    words = _words(path)
    folders = list(path.absolute().parents)[:4]  # not resolved: DataLad's files are links into another tree
    top = next((level for level, folder in enumerate(folders) if _is_root(folder, words[0])), 0)
    found = []
    for folder in reversed(folders[: top + 1]):
        named = ((_words(other), other) for other in folder.iterdir() if is_json(other))
        applying = [(len(own), other) for own, other in named if own[-1] == words[-1] and {*own} <= {*words}]
        found += [other for _, other in sorted(applying)]
    return found


def merged(sidecars: Iterable[Path]) -> dict[str, Any]:
    """With keys in lower case; later sidecars win."""
    return {key: value for path in sidecars for key, value in lower_keys(read_sidecar(path)).items()}


def lower_keys(mapping: dict[str, Any]) -> dict[str, Any]:
    return {key.strip().lower(): value for key, value in mapping.items()}


def _words(path: Path) -> list[str]:
    return stem_of(path).lower().split("_")


def _is_root(folder: Path, subject: str) -> bool:
    has_subject = subject.startswith("sub-") and (folder / subject).is_dir()
    return has_subject or (folder / "dataset_description.json").is_file()
