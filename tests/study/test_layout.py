import pytest

from rtcvr.errors import InputError
from rtcvr.study.layout import cvr_tasks, find_runs, select

FILES = """
sub-01/func/sub-01_task-bh_run-10_bold.nii.gz
sub-01/func/sub-01_task-bh_run-2_bold.nii
sub-01/func/sub-01_task-bh_run-02_physio.tsv.gz
sub-01/func/sub-01_task-bh_physio.tsv.gz
sub-01/func/sub-01_task-bh_run-2_sbref.nii.gz
sub-01/func/._sub-01_task-bh_run-2_bold.nii
sub-01/func/sub-01_task-motor_bold.nii.gz
sub-02/ses-a/func/sub-02_ses-a_task-bh_echo-1_part-mag_bold.nii.gz
sub-02/ses-a/func/sub-02_ses-a_task-bh_echo-1_part-phase_bold.nii.gz
sub-02/ses-a/func/sub-02_ses-a_task-bh_echo-2_part-mag_bold.nii.gz
sub-02/ses-a/func/sub-02_ses-a_task-bh_recording-eye1_physio.tsv.gz
sub-02/ses-a/func/sub-02_ses-a_task-bh_recording-gas_physio.tsv.gz
derivatives/other/sub-01/func/sub-01_task-bh_desc-preproc_bold.nii.gz
"""


@pytest.fixture
def runs(tmp_path):
    for name in FILES.split():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    return find_runs(tmp_path)


def test_each_run_is_found_once_with_only_its_own_physio(runs):
    found = [(run.name, len(run.bold), run.physio and run.physio[0].name) for run in runs]
    assert found == [
        ("sub-01_task-bh_run-2", 1, "sub-01_task-bh_run-02_physio.tsv.gz"),
        ("sub-01_task-bh_run-10", 1, ()),
        ("sub-01_task-motor", 1, ()),
        ("sub-02_ses-a_task-bh_part-mag", 2, "sub-02_ses-a_task-bh_recording-gas_physio.tsv.gz"),
    ]


def test_cvr_tasks_are_those_named_else_those_with_physio_else_all(runs):
    assert cvr_tasks(runs, ["task-motor"]) == {"motor"}
    assert cvr_tasks(runs, []) == {"bh"}
    assert cvr_tasks(runs[1:3], []) == {"bh", "motor"}


def test_participants_are_named_with_or_without_their_prefix(runs):
    assert select(runs, {"bh"}, ["sub-01"]) == select(runs, {"bh"}, ["01"]) == runs[:2]


def test_an_unknown_label_is_refused_with_those_there_are(runs):
    with pytest.raises(InputError, match=r"sub-1 .* choose from 01, 02"):
        select(runs, {"bh"}, ["1"])
    with pytest.raises(InputError, match=r"task-gas .* choose from bh, motor"):
        cvr_tasks(runs, ["gas"])


def test_two_files_for_one_run_are_refused(runs, tmp_path):
    (tmp_path / "sub-01/func/sub-01_task-motor_bold.nii").touch()
    with pytest.raises(InputError, match="name the same run"):
        find_runs(tmp_path)


@pytest.mark.parametrize("folder", ["sub-01", "absent"])
def test_a_folder_that_is_no_study_is_refused(runs, tmp_path, folder):
    with pytest.raises(InputError, match="top folder"):
        find_runs(tmp_path / folder)
