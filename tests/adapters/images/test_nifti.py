import gzip
import json

import nibabel as nib
import numpy as np
import pytest

from rtcvr.errors import InputError
from rtcvr.events import SeriesEnd
from rtcvr_adapters.images import nifti
from tests.adapters.images.scanner_events import AFFINE, data_of, runs_of, texts_of

DATA = np.random.default_rng(0).integers(100, 1000, (5, 4, 3, 4)).astype(np.int16)
MOTION = np.arange(24).reshape(4, 6) / 100


def save(path, *, data=DATA, step=2.0, unit="sec", **sidecar):
    path.parent.mkdir(parents=True, exist_ok=True)
    image = nib.Nifti1Image(data, AFFINE)
    image.header.set_xyzt_units("mm", unit)
    image.header["pixdim"][4] = step
    nib.save(image, path)
    if sidecar:
        path.with_name(path.name.split(".")[0] + ".json").write_text(json.dumps(sidecar))
    return path


def read(address):
    assert nifti.recognises(str(address))
    return list(nifti.read(str(address)))


def series_of(address):
    (series,) = runs_of(read(address))
    return series


@pytest.mark.parametrize("kind", [nib.Nifti1Image, nib.Nifti2Image])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_scaled_integers_in_any_form_and_under_any_name(tmp_path, kind, order, pack):
    truth, affine = DATA * 1.37 - 20, AFFINE[:, [2, 0, 1, 3]]
    image = kind(truth, affine, kind.header_class(endianness=order), dtype=np.int16)
    image.header.extensions.append(nib.nifti1.Nifti1Extension("comment", b"an extension"))
    (tmp_path / "run.dat").write_bytes(pack(image.to_bytes()))
    events = read(f"{tmp_path / 'run.dat'}?tr=2")
    np.testing.assert_allclose(data_of(events), truth, atol=0.02)
    np.testing.assert_allclose(events[0].series.affine, affine, atol=1e-5)
    assert events[-1] == SeriesEnd(series_id=events[0].series.id)


@pytest.mark.parametrize(
    ("step", "unit", "stated", "is_noted"),
    [
        (0.8, "sec", None, False),
        (800, "msec", None, False),
        (800, "sec", None, True),
        (0.8, "msec", None, True),
        (0.8, "unknown", None, True),
        (0, "sec", 0.8, False),
        (800, "msec", 0.8, False),
        (0.8, "sec", 800, True),
        (1, "sec", 0.8, True),
    ],
)
def test_the_tr_is_found_and_any_assumption_is_said(tmp_path, step, unit, stated, is_noted):
    events = read(save(tmp_path / "run.nii", step=step, unit=unit, RepetitionTime=stated))
    assert events[-2].series.tr_s == 0.8 and len(texts_of(events)) == is_noted


@pytest.mark.parametrize(
    ("step", "unit", "stated"), [(0, "sec", None), (1, "unknown", None), (2, "sec", 3), (2, "sec", "fast")]
)
def test_a_doubtful_tr_is_refused_until_it_is_given(tmp_path, step, unit, stated):
    path = save(tmp_path / "run.nii", step=step, unit=unit, RepetitionTime=stated)
    with pytest.raises(InputError, match=r"\?tr="):
        read(path)
    assert series_of(f"{path}?tr=1.5").tr_s == 1.5


@pytest.mark.parametrize(
    ("sidecar", "axis", "times_s"),
    [
        ({"SliceTiming": [0, 1, 0.5]}, 2, (0, 1, 0.5)),
        ({"SliceTiming": [0, 1000, 500]}, 2, (0, 1, 0.5)),
        ({"SliceTiming": [0, 1, 0.5, 1.5], "SliceEncodingDirection": "j-"}, 1, (1.5, 0.5, 1, 0)),
        ({"SliceTiming": [0, 1, 0.5], "SliceTimingCorrected": True, "StartTime": 0.5}, 2, (0.5,) * 3),
    ],
)
def test_slice_timing(tmp_path, sidecar, axis, times_s):
    series = series_of(save(tmp_path / "run.nii", **sidecar))
    assert (series.slice_axis, series.slice_times_s) == (axis, times_s)


@pytest.mark.parametrize("times", [[0, 1], [0, 1, 2.5], "ascending", [0, None, 1]])
def test_wrong_slice_timing_is_refused(tmp_path, times):
    with pytest.raises(InputError, match="slice timing"):
        read(save(tmp_path / "run.nii", SliceTiming=times))


def test_sidecars_are_inherited(tmp_path):
    path = save(tmp_path / "sub-1/ses-a/func/sub-1_ses-a_task-bh_bold.nii.gz", step=0, TaskName="bh")
    (tmp_path / "task-bh_bold.json").write_text('{"RepetitionTime": 3, "SliceTiming": [0, 1, 0.5]}')
    (tmp_path / "sub-1/sub-1_task-bh_bold.json").write_text('{"RepetitionTime": 1.5}')
    (tmp_path / "sub-1/sub-1_task-rest_bold.json").write_text('{"RepetitionTime": 9}')
    series = series_of(path)
    assert (series.name, series.tr_s, series.slice_times_s) == ("sub-1_ses-a_task-bh", 1.5, (0, 1, 0.5))


def test_any_echo_stands_for_the_run(tmp_path):
    times_s = np.array([0.012, 0.03, 0.048])
    decay = np.exp(-times_s / 0.04)
    paths = [
        save(tmp_path / f"sub-1_echo-{echo + 1}_bold.nii.gz", data=DATA * decay[echo], EchoTime=times_s[echo])
        for echo in range(3)
    ]
    for path in paths:
        ((series, volumes),) = runs_of(read(path)).items()
        assert series.name == "sub-1"
        np.testing.assert_allclose(
            data_of(volumes), DATA * np.average(decay, weights=times_s * decay), rtol=1e-5
        )
    (tmp_path / "sub-1_echo-2_bold.json").unlink()
    with pytest.raises(InputError, match="EchoTime"):
        read(paths[0])
    save(paths[1], data=DATA[..., :3])
    with pytest.raises(InputError, match="differs from the first echo"):
        read(paths[0])


def motion_of(address):
    return np.array([volume.motion for volume in next(iter(runs_of(read(address)).values()))])


def test_fsl_and_afni_motion_files(tmp_path):
    (x, y, z), about = MOTION.T[:3], MOTION.T[3:]
    pitch, yaw, roll = np.degrees(about)
    tables = {
        "mc.par": [*about, x, y, z],
        "mc.1D": [roll, pitch, yaw, z, x, y],
        "dfile.1D": [range(4), roll, pitch, yaw, z, x, y, x, x],
    }
    for name, columns in tables.items():
        np.savetxt(tmp_path / name, np.transpose(columns), header="made up")
        np.testing.assert_allclose(
            motion_of(f"{save(tmp_path / 'run.nii')}?motion={tmp_path / name}"), MOTION
        )


def test_fmripreps_confounds_are_found_for_its_own_output_only(tmp_path):
    rows = [["dvars\ttrans_x\ttrans_y\ttrans_z\trot_x\trot_y\trot_z"], *(["n/a", *row] for row in MOTION)]
    text = "\n".join("\t".join(map(str, row)) for row in rows)
    (tmp_path / "sub-1_task-bh_desc-confounds_timeseries.tsv").write_text(text)
    path = save(tmp_path / "sub-1_task-bh_space-MNI_res-2_desc-preproc_bold.nii.gz")
    np.testing.assert_allclose(motion_of(path), MOTION)
    assert read(save(tmp_path / "sub-1_task-bh_bold.nii.gz"))[0].motion is None


@pytest.mark.parametrize(
    ("name", "table", "words"),
    [
        ("a.par", MOTION[:3], "3 rows for 4"),
        ("a.par", MOTION[:, :5], "row 1"),
        ("a.txt", MOTION, "not a known"),
    ],
)
def test_a_wrong_motion_file_is_refused(tmp_path, name, table, words):
    np.savetxt(tmp_path / name, table)
    with pytest.raises(InputError, match=words):
        read(f"{save(tmp_path / 'run.nii')}?motion={tmp_path / name}")


@pytest.mark.parametrize("name", ["run.nii", "run.nii.gz"])
@pytest.mark.parametrize("kept", [0, 100, -3])
def test_a_file_cut_short_is_refused(tmp_path, name, kept):
    path = save(tmp_path / name)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match="again"):
        read(path)


@pytest.mark.parametrize(("data", "words"), [(DATA[..., 0], "4D run"), (DATA * 1j, "magnitude")])
def test_what_is_not_a_run_is_refused(tmp_path, data, words):
    with pytest.raises(InputError, match=words):
        read(save(tmp_path / "run.nii", data=data))
