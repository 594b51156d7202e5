"""Every text format gives the same samples however it was saved."""

import gzip
import re
import threading

import pytest

from rtcvr.errors import InputError
from rtcvr.events import Fault
from rtcvr_adapters.physio import bids, labchart, respiract, table
from rtcvr_adapters.text.decoding import LineDecoder, read_blocks, read_sidecar
from tests.adapters.physio import files


def _cells(change):
    return lambda text: "".join("\t".join(map(change, line.split("\t"))) + "\n" for line in text.splitlines())


VARIANTS = {
    "clean": lambda text: text,
    "gzip": lambda text: gzip.compress(text.encode()),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: ("Gerät in Zürich\n" + text).encode("cp1252"),
    "windows line ends": lambda text: text.replace("\n", "\r\n"),
    "old mac line ends": lambda text: text.replace("\n", "\r"),
    "no last line end": lambda text: text.rstrip("\n"),
    "commas": lambda text: text.replace("\t", ","),
    "commas and blanks": lambda text: text.replace("\t", ", "),
    "semicolons and decimal commas": lambda text: text.replace("\t", ";").replace(".", ","),
    "decimal commas": lambda text: text.replace(".", ","),
    "capitals": str.upper,
    "quotes": _cells(lambda cell: f'"{cell}"'),
    "typographic minus": lambda text: re.sub(r"\t-", "\t−", text),
    "title": lambda text: "Session 12 of 2024\nOperator\tsomeone\n\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n\n", 20) + "\t\t\n \n\n",
    "trailing separators": lambda text: text.replace("\n", "\t\n"),
}
FORMATS = {
    "table": (table, files.table_text(), 0),
    "labchart": (labchart, files.labchart_text(), 0),
    "respiract": (respiract, files.rgm_text(), 0),
    "bids": (bids, files.lines(files.CO2, files.BELT), -5),
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("name", FORMATS)
def test_variants_give_the_same_samples(tmp_path, name, variant):
    adapter, text, start_s = FORMATS[name]
    content = VARIANTS[variant](text)
    path = (
        files.write_bids(tmp_path, text=content) if name == "bids" else files.write(tmp_path / "a", content)
    )
    assert adapter.recognises(path)
    events = list(adapter.read(path))
    files.assert_close(files.trace(events, "co2"), (files.TIMES_S + start_s, files.CO2))
    assert not files.only(Fault, events)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_lines_do_not_depend_on_where_the_bytes_are_cut(encoding):
    decoder, data = LineDecoder(), "Gürtel\r\n1\r2\n3".encode(encoding)
    parts = [decoder.feed(data[i : i + 1]) for i in range(len(data))] + [decoder.feed(b"", final=True)]
    assert "".join(parts) == "Gürtel\n1\n2\n3\n"
    assert all(part.endswith("\n") for part in parts if part)


def test_a_sidecar_may_be_pasted_and_commented(tmp_path):
    text = '```json\n// by hand\n{"URL":\xa0"a://b,]", "Columns": ["co2",],\r\n}\n```\n'
    files.write(tmp_path / "a.json", text.encode("utf-16"))
    assert read_sidecar(tmp_path / "a.json") == {"URL": "a://b,]", "Columns": ["co2"]}


@pytest.mark.parametrize("keep", [0.01, 0.5, 0.999])
def test_a_cut_gzip_file_is_refused_before_any_event(tmp_path, keep):
    data = gzip.compress(files.table_text().encode())
    path = files.write(tmp_path / "a.gz", data[: int(keep * len(data))])
    assert table.recognises(path)
    with pytest.raises(InputError, match=r"a\.gz.*cut short"):
        next(table.read(path))


def test_a_followed_file_is_read_once_more_after_the_stop(tmp_path):
    path, stop = tmp_path / "log.txt", threading.Event()
    path.write_text("38.0\n")
    blocks = read_blocks(path, stop)
    assert next(blocks) == "38.0\n"
    path.write_text("38.0\n38.5\n")
    stop.set()
    assert "".join(blocks) == "38.5\n"
