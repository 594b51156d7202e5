"""Any bytes give a result or an rtcvr error, and files beyond a limit are refused in little memory."""

import contextlib
import gzip
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtcvr.errors import RtcvrError
from rtcvr.physio.channels import review
from rtcvr.protocol import Protocol, load_protocol
from rtcvr_adapters.physio import bids, biopac, labchart, respiract, table
from rtcvr_adapters.text.rows import LineParser
from tests.adapters.physio import files

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

SEEDS = {
    "table.txt": files.table_text()[:600].encode(),
    "bare.txt": files.lines(files.BREATH_TIMES_S / 60, files.PETCO2).encode(),
    "labchart.txt": files.labchart_text()[:600].encode(),
    "RGM.txt": files.rgm_text()[:600].encode(),
    "Events.txt": b"MR Time(s)\tEvent\n1.5\tStart\n",
    "a_physio.tsv": files.lines(files.CO2, files.BELT)[:300].encode(),
    "a_physio.json": b'{"SamplingFrequency": 50, "StartTime": 0, "Columns": ["a", "b"], "a": {"Units": "%"}}',
    "table.gz": gzip.compress(files.table_text()[:600].encode(), mtime=0),
    "a.acq": files.acq_bytes([(1, b"mark")], is_compressed=True),
    "a.toml": b'[task]\nkind = "gas"\nhold_s = 60\n[fit]\nmethods = ["bel"]\n',
}
TOKENS = [
    b"\n",
    b"\t",
    b",",
    b";",
    b'"',
    b"\0",
    b"-",
    b"e99",
    b"e-320",
    b"nan",
    b"#* ",
    b"=",
    b"\xff\xfe",
    b"1:02:03",
]
EDITS = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.sampled_from([0, 1, 4, 50, 10**6]),
        st.sampled_from(TOKENS) | st.binary(max_size=8),
    ),
    min_size=1,
    max_size=6,
)


def edited(data, edits):
    for place, cut, new in edits:
        at = int(place * len(data))
        data = data[:at] + new + data[at + cut :]
    return data


def read_as_anything(path):
    with contextlib.suppress(RtcvrError):
        load_protocol(path)
    LineParser(2).feed(path.read_bytes())
    for adapter in (bids, biopac, labchart, respiract, table):
        if adapter.recognises(str(path)):
            with contextlib.suppress(RtcvrError):
                review(adapter.read(str(path)), Protocol().physio)


@pytest.mark.parametrize("name", SEEDS)
def test_any_bytes_give_a_result_or_an_rtcvr_error(tmp_path, name):
    for other, data in SEEDS.items():
        files.write(tmp_path / other, data)

    @settings(max_examples=40)
    @given(EDITS.map(lambda edits: edited(SEEDS[name], edits)) | st.binary())
    def check(data):
        files.write(tmp_path / name, data)
        read_as_anything(tmp_path / name)

    check()


_CAPPED = """
import resource, sys
import bioread, isal.igzip
from rtcvr.errors import InputError
from rtcvr_adapters.physio import bids
from rtcvr_adapters.physio import biopac
from rtcvr_adapters.physio import labchart
from rtcvr_adapters.physio import table
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 200 * 2**20,) * 2)
for path in sys.argv[1:]:
    try:
        list(next(a for a in (bids, biopac, labchart, table) if a.recognises(path)).read(path))
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")
def test_refusals_fit_in_200_mb(tmp_path):
    rows = gzip.compress(b"0\t0\n" * 2**20)
    wide = ("0\t" * 99 + "0\n") * 500
    cases = {
        "over 256 MB": rows * 250,
        "characters long": gzip.compress(b"7" * 2**22) * 50,
        "over 128 channels": ("1\t" * 20_000 + "\n") * 100,
        "100,000 Hz": "time (s)\tco2\n" + files.lines(files.TIMES_S / 1e4, files.CO2),
        "like most rows": files.labchart_text(wide + "0\n" * 10**6).replace("CO2\t", "c\t" * 98),
        "keeps going back": files.labchart_text() + "2\t1\t1\n3\t1\t1\n9\t1\t1\n" * 1000,
        "damaged": files.acq_bytes(count=2**31 - 1, is_compressed=True),
        "64 MB": b"",
    }
    paths = [files.write(tmp_path / f"{i}_physio.tsv", data) for i, data in enumerate(cases.values())]
    files.write(tmp_path / "7_physio.json", rows * 250)
    done = subprocess.run(
        [sys.executable, "-c", _CAPPED, *paths], capture_output=True, text=True, check=False
    )
    assert not done.stderr
    for cause, message in zip(cases, done.stdout.splitlines(), strict=True):
        assert cause in message
