"""Any bytes give events or an rtcvr error, and a huge declared size is refused before it is allocated."""

import gzip
import json
import shutil
import subprocess
import sys
from contextlib import suppress

import nibabel as nib
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from rtcvr.errors import InputError
from rtcvr_adapters.images import folder, nifti
from tests.adapters.images.dicom_scanner import DicomScanner
from tests.adapters.images.scanner_events import AFFINE, simulated

pytestmark = pytest.mark.filterwarnings("error")
fuzzed = settings(max_examples=40, suppress_health_check=list(HealthCheck))
PIECES = st.binary(min_size=1, max_size=8) | st.sampled_from([b"\xff" * 4, bytes(4), b"9e99", b"nan ", b"-1"])
EDITS = st.lists(st.tuples(st.integers(0, 2**20), PIECES), min_size=1, max_size=12)
JSON = st.recursive(st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3), st.lists)
IMAGE = nib.Nifti1Image(np.ones((4, 4, 3, 2), np.int16), AFFINE)


def edited(content, edits, within):
    content = bytearray(content)
    for at, piece in edits:
        content[at % within : at % within + len(piece)] = piece
    return content


def read_or_refuse(source, address):
    source.recognises(str(address))
    with suppress(InputError):
        list(source.read(str(address)))


@fuzzed
@given(edits=EDITS, pack=st.sampled_from([bytes, gzip.compress]))
def test_any_nifti_header(tmp_path, edits, pack):
    (tmp_path / "1.nii").write_bytes(pack(edited(IMAGE.to_bytes(), edits, 344)))
    read_or_refuse(nifti, f"{tmp_path / '1.nii'}?tr=2")
    read_or_refuse(folder, tmp_path)


@fuzzed
@given(
    sidecar=st.dictionaries(
        st.sampled_from(["RepetitionTime", "SliceTiming", "SliceEncodingDirection", "EchoTime"]), JSON
    ),
    motion=st.binary() | st.text("01.e- \n#", max_size=40).map(str.encode),
)
def test_any_sidecar_or_motion_file(tmp_path, sidecar, motion):
    nib.save(IMAGE, tmp_path / "run.nii")
    (tmp_path / "run.json").write_text(json.dumps({"RepetitionTime": 2} | sidecar))
    (tmp_path / "run.1D").write_bytes(motion)
    read_or_refuse(nifti, tmp_path / "run.nii")
    read_or_refuse(nifti, f"{tmp_path / 'run.nii'}?motion={tmp_path / 'run.1D'}")


MOSAICS = DicomScanner("", echo_times_s=(0.01, 0.03))
MOSAIC_FILES = {name: data for volume in simulated(2) for name, data in MOSAICS.files(volume).items()}


@fuzzed
@given(edits=EDITS, count=st.sampled_from([1, 4]))
def test_any_mosaic_header(tmp_path, edits, count):
    for number, (name, content) in enumerate(MOSAIC_FILES.items()):
        (tmp_path / name).write_bytes(edited(content, edits[:3], 1700) if number < count else content)
    read_or_refuse(folder, tmp_path)


@pytest.mark.parametrize(
    ("pattern", "count"),
    [("siemens_xa60_mixed_folder/757394[78]?", 2), ("ge_multiphase/*", 20), ("philips_xtc_parrec/*", 4)],
)
@settings(fuzzed, max_examples=15)
@given(edits=EDITS)
def test_any_change_to_a_real_header(real_data, tmp_path, pattern, count, edits):
    for path in sorted((real_data / "scanner").glob(pattern))[:count]:
        content = path.read_bytes()
        header_bytes = content.rfind(b"\xe0\x7f\x10\x00") % len(content)
        (tmp_path / path.name).write_bytes(edited(content, edits, header_bytes))
    read_or_refuse(folder, tmp_path)


CAPPED = """
import resource, sys
import nibabel
from rtcvr.errors import InputError
from rtcvr_adapters.images import folder
from rtcvr_adapters.images import nifti
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 100 * 2**20,) * 2)
for address in sys.argv[1:]:
    try:
        list((nifti if nifti.recognises(address) else folder).read(address))
    except InputError as error:
        print(error)
"""


def refusals(*addresses):
    command = [sys.executable, "-c", CAPPED, *addresses]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()


linux_only = pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")


@linux_only
def test_huge_declared_sizes_under_a_memory_cap(tmp_path):
    expected = {}
    for shape, words in ((30000,) * 3 + (2,), "at most"), ((256, 256, 256, 30000), "cut short"):
        header = nib.Nifti1Header()
        header.set_data_shape(shape)
        header.set_data_dtype(np.float64)
        path = tmp_path / f"{shape[0]}.nii.gz"
        path.write_bytes(gzip.compress(header.binaryblock + bytes(1000)))
        expected[path] = words
    (wide,) = DicomScanner(tmp_path / "wide").write(simulated(1)[0], Rows=65535, Columns=65535)
    (long,) = DicomScanner(tmp_path / "long").write(simulated(1)[0])
    with long.open("r+b") as file:
        file.truncate(2**32)  # sparse
    expected |= {wide.parent: "not the size", long.parent: "larger than 2 GiB"}
    for line, words in zip(refusals(*expected), expected.values(), strict=True):
        assert words in line


@linux_only
def test_a_huge_par_matrix_under_a_memory_cap(real_data, tmp_path):
    source = real_data / "scanner" / "philips_xtc_parrec"
    shutil.copyfile(source / "Dump-0000.rec", tmp_path / "Dump-0000.rec")
    text = (source / "Dump-0000.par").read_text().replace(" 80 80 ", " 30000 30000 ")
    (tmp_path / "Dump-0000.par").write_text(text)
    assert "not the size" in refusals(tmp_path)[0]
