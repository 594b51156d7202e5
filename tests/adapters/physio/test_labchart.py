import numpy as np
import pytest

from rtcvr.errors import InputError
from rtcvr.events import Channel, Note, Samples
from rtcvr_adapters.physio import labchart
from rtcvr_adapters.text import decoding
from tests.adapters.physio import files
from tests.adapters.physio.files import BELT, CO2, TIMES_S, labchart_text, lines


@pytest.fixture
def read(tmp_path):
    return lambda content: list(labchart.read(files.write(tmp_path / "a.txt", content)))


@pytest.mark.parametrize("block_bytes", [97, 2**22])
def test_each_block_is_a_stream_with_its_own_rate_and_time(read, monkeypatch, block_bytes):
    monkeypatch.setattr(decoding, "_BLOCK_BYTES", block_bytes)
    events = read(labchart_text() + labchart_text(lines(7 + TIMES_S / 2, BELT, CO2), interval="10 ms"))
    blocks = [[e for e in events if e.stream == f"labchart block {n}"] for n in (1, 2)]
    files.assert_close(files.trace(blocks[0], "co2"), (TIMES_S, CO2))
    files.assert_close(files.trace(blocks[1], "co2"), (7 + TIMES_S / 2, BELT))
    assert events[0].channels == (Channel("CO2", "mmHg"), Channel("Belt", "V"))
    assert "2019" not in repr(events)


@pytest.mark.parametrize("before", [[], [TIMES_S], [["11/19/2019"] * 1500, TIMES_S]], ids=len)
def test_comments_become_notes_with_or_without_time_and_date(read, before):
    rows = lines(*before, CO2, BELT).splitlines()
    rows[0] += "\t#* Start"
    rows[600] += "\t#1 Hold 1, target = 45 "
    events = read(labchart_text("\n".join(rows)))
    files.assert_close(files.trace(events, "co2"), (TIMES_S, CO2))
    assert [note.text for note in files.only(Note, events)] == [
        "labchart block 1 at 0.00 s: Start",
        "labchart block 1 at 12.00 s: Hold 1, target = 45",
    ]


@pytest.mark.parametrize("blank", ["NaN", ""])
def test_a_slower_channel_keeps_its_times(read, blank):
    slow = [value if i % 5 == 0 else blank for i, value in enumerate(BELT)]
    events = read(labchart_text(lines(TIMES_S, CO2, slow)))
    files.assert_close(files.trace(events, "belt"), (TIMES_S, np.where(np.arange(1500) % 5, np.nan, BELT)))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (labchart_text(interval="0.02 s\t0.1 s"), "same rate"),
        (labchart_text(""), "no rows"),
        (labchart_text(lines(TIMES_S, CO2)), "names 2 channels"),
    ],
    ids=range(3),
)
def test_refusals(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_real_export(real_data):
    path = real_data / "physio/labchart_export.txt.gz"
    events = files.only(Samples, labchart.read(str(path)))
    first, second = ([e for e in events if e.stream == f"labchart block {n}"] for n in (1, 2))
    files.assert_close(
        files.trace(first, "co2"), np.loadtxt(path, skiprows=9, max_rows=34440, usecols=(0, 2)).T
    )
    files.assert_close(files.trace(second, "belt"), np.loadtxt(path, skiprows=34458, usecols=(0, 4)).T)
