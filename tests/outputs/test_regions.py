import csv
import json

import numpy as np
import pytest

from benchmarks import methods_phantom as phantom
from rtcvr.outputs.regions import write_regions
from rtcvr.protocol import Protocol
from tests.estimators.phantoms import TR_S, WAVES, response, volume_times


def analysed(labels):
    percent = np.repeat([0.9, 0.3, -0.1, 0.0], 10) * response(WAVES, volume_times(120, 40))
    percent[:, 10] = 0
    protocol = Protocol().changed(fit={"methods": ["lagged"]})
    return phantom.analyse_series(percent, TR_S, protocol, [phantom.breaths(*WAVES)], labels=labels)


def test_a_row_for_each_region_and_map(tmp_path):
    write_regions(tmp_path / "run", analysed(np.repeat([0, 17, 4, 1001], 10)))
    table = list(
        csv.DictReader((tmp_path / "run_desc-regions_medians.tsv").read_text().splitlines(), delimiter="\t")
    )
    rows = {row["region"]: row for row in table if (row["reference"], row["map"]) == ("petco2", "cvr")}
    assert list(rows) == ["4", "17", "1001"]
    assert [float(rows[region]["median"]) for region in ("4", "17")] == pytest.approx([-0.1, 0.3], rel=0.01)
    assert [rows["17"][key] for key in ("unit", "voxels", "voxels_with_value")] == ["%BOLD/mmHg", "10", "9"]
    assert rows["1001"]["median"] == "n/a"
    assert list(json.loads((tmp_path / "run_desc-regions_medians.json").read_text())) == list(table[0])


def test_no_file_without_labels(tmp_path):
    write_regions(tmp_path / "run", analysed(None))
    assert not list(tmp_path.iterdir())
