import numpy as np
import pytest

from rtcvr.events import Channel
from rtcvr_adapters.text.layout import Dialect, parse_name
from rtcvr_adapters.text.rows import LineParser


@pytest.mark.parametrize("chunk", [1, 7, 1000])
def test_live_lines_in_any_chunks(chunk):
    parser, data = LineParser(3), b"ready\r\n2;3\r\n1;2;3\r\n4,500;\xff?;6\r\n7;8\r\n9;;11\r\n12;1"
    rows = [parser.feed(data[i : i + chunk]) for i in range(0, len(data), chunk)]
    expected = [[1, 2, 3], [4.5, np.nan, 6], [np.nan] * 3, [9, np.nan, 11]]
    np.testing.assert_array_equal(np.concatenate([r.values for r in rows]), expected)
    assert sum(r.problem is not None for r in rows) == 1


def test_live_lines_go_on_after_an_endless_one():
    parser = LineParser(2)
    assert "characters long" in parser.feed(b"7" * 100_000).problem
    assert parser.feed(b"\n1,2\n").values.tolist() == [[1, 2]]


def test_live_lines_of_another_width_are_reported():
    assert "3 numbers" in LineParser(3).feed(b"1,2\n" * 30).problem


@pytest.mark.parametrize(
    ("decimal", "cell", "value"),
    [(".", "1,234.5", 1234.5), (",", "-1.234,5", -1234.5), (",", "1\xa0234,5", 1234.5), (".", "1,5", None)],
)
def test_thousands_marks(decimal, cell, value):
    assert Dialect("\t", decimal).number(cell) == value


@pytest.mark.parametrize(
    ("cell", "channel"),
    [
        ("CO₂ (mm Hg)", ("CO2", "mm Hg")),
        ("time[min]", ("time", "min")),
        ("co2_kPa", ("co2", "kPa")),
        ("CO2%", ("CO2", "%")),
        ("# t/s", ("t", "s")),
        ("respiratory_chest", ("respiratory_chest", "")),
    ],
)
def test_units_in_names(cell, channel):
    assert parse_name(cell) == Channel(*channel)
