import base64
import io
import re
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from rtcvr.engine import Engine
from rtcvr.errors import OutputError
from rtcvr.estimators.maps import Map, MapKey, MapSet
from rtcvr.outputs.report import write_report
from rtcvr.protocol import Protocol
from rtcvr.session.view import Run
from tests.console.runs import CHECKS, cautioned, doubted, views, with_snapshot


@pytest.fixture
def written(tmp_path):
    def write(run):
        write_report(tmp_path / "report.html", run)
        return (tmp_path / "report.html").read_text(encoding="utf-8")

    return write


def test_a_report_has_every_part_and_needs_nothing_else(written):
    finished = views()[2]
    html = written(
        with_snapshot(finished, quality=replace(finished.run.snapshot.quality, checks=CHECKS[:2])).run
    )
    assert re.findall("<h2>(.*?)</h2>", html) == [
        *("Checks", "Trials", "Relative power", "Calls, faults and notes", "Traces"),
        *("Head motion", "Maps", "Methods", "Settings"),
    ]
    assert 'class="verdict" data-state="good"' in html
    assert ">Simulated<" in html and "hold_s = 18.0" in html and "provisional" not in html
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="(.*?)"', html))
    assert "<script" not in html and "url(" not in html


def test_it_starts_with_verdict_numbers_and_map_and_lists_the_checks(written):
    html = written(doubted(views()[2]).run).partition("<body>")[2]
    top, _, rest = html.partition("<h2>Checks</h2>")
    assert top.index("Timing: In doubt") < top.index("Grey-matter CVR") < top.index("<img")
    assert "Head: Not checked" in top and "maps are in doubt" in top and "usable" not in top.lower()
    assert "<h2>" not in top and top.count("<img") == 1 and "<b>5</b> of 5" in top
    assert 0.15 < float(re.search(r"<b>([\d.]+)</b> %BOLD/mmHg", top)[1]) < 0.35
    assert all(check.text in rest for check in CHECKS)


def test_a_method_s_caution_heads_each_of_its_maps(written):
    articles = re.findall("<article>.*?</article>", written(cautioned(views()[2], "it reads high").run), re.S)
    assert articles and all(each.index("It reads high.") < each.index("<img") for each in articles)


def test_a_failed_run_says_why_and_which_maps_to_use(written):
    html = written(replace(views("no-exhale")[2].run, name="sub-01"))
    assert 'class="verdict" data-state="fallback"' in html
    assert html.count("No exhale</span>") == 5
    assert "Reference to use" in html and "No petco2 maps" in html and ">Simulated<" not in html


def test_an_unfinished_run_is_marked(written):
    html = written(views()[1].run)
    assert ">Unfinished<" in html and "provisional" in html


@pytest.mark.parametrize("axes", ["RAS", "ASL"])
def test_the_lesion_is_on_the_side_marked_left(written, axes):
    html = written(views(axes=axes)[2].run)
    left_edge, png, right_edge = re.search(r'<b>(.)</b><img src="[^,]*,(.*?)".*?<b>(.)</b>', html).groups()
    red, _, blue = np.asarray(Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB")).astype(int).T
    across = np.nonzero(blue > red + 100)[0] / (len(red) / 7) % 1
    assert (left_edge, right_edge) == ("R", "L")
    assert np.median(across) > 0.7


def test_any_method_is_shown_with_its_details_and_regions(written):
    scan = views()[2].run.snapshot.scan
    labels = 1 + (np.arange(scan.grid.size) % 2)
    key = MapKey("none", "new-method")
    maps = {"odd": Map(labels * np.float32(0.125), "au", "Odd"), "void": Map(labels * np.nan, "1", "Void")}
    found = MapSet(key, maps, scan.flags, 9, 18.0, details={"gain": 0.5, "nested": {"sizes": [1, 2]}})
    view = with_snapshot(
        views()[2], scan=replace(scan, grid=replace(scan.grid, labels=labels)), maps={key: found}
    )
    html = written(view.run)
    assert "gain = 0.5; nested = (sizes = [1, 2])" in html
    assert re.search(r"<td>2</td><td>\d+</td><td>0.25</td><td>–</td>", html)


def test_a_run_with_no_data_still_has_a_report(written):
    engine = Engine(Protocol())
    engine.finish()
    assert "<h1>empty</h1>" in written(Run("empty", engine.read()))


def test_an_unwritable_place_is_one_clear_line(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(OutputError, match="cannot be written"):
        write_report(tmp_path / "file" / "report.html", views()[2].run)
