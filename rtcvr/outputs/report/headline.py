"""What follows the verdict at the top of the report: the main numbers and the main map."""

from collections.abc import Iterator
from statistics import median

from rtcvr.outputs.display import words
from rtcvr.outputs.display.figures import grey_median, mean_fd_mm, precision_words
from rtcvr.outputs.display.main_map import main_key, main_maps, main_name
from rtcvr.outputs.display.schedule import holds
from rtcvr.outputs.report import maps
from rtcvr.outputs.report.markup import NOTHING, Html, number, tag
from rtcvr.snapshot import Snapshot

Figure = tuple[str, str, str, str]
"""Its name, value, unit and a remark."""


def numbers(snapshot: Snapshot) -> Html:
    tiles = [
        tag("div", tag("dt", name), tag("dd", tag("b", value), f" {unit}"), tag("dd", remark, class_="muted"))
        for name, value, unit, remark in (*_of_map(snapshot), *_of_task(snapshot), *_of_head(snapshot))
    ]
    return tag("dl", *tiles, class_="numbers") if tiles else NOTHING


def main_map(snapshot: Snapshot) -> Html:
    if snapshot.scan and (found := main_maps(snapshot)):
        return maps.article(snapshot, found, [main_name(found)])
    key = main_key(snapshot)
    why = f": {words.plain(snapshot.withheld[key])}" if key else ""
    return tag("p", words.sentence(f"There is no main map{why}"), class_="muted")


def _of_map(snapshot: Snapshot) -> Iterator[Figure]:
    found, scan = main_maps(snapshot), snapshot.scan
    if found and scan and (cvr := found.maps.get("cvr")):
        value = number(grey_median(cvr.values, scan.grid), ".3f")
        yield "Grey-matter CVR", value, words.unit_words(cvr.unit), precision_words(found, scan.grid)


def _of_task(snapshot: Snapshot) -> Iterator[Figure]:
    quality, key = snapshot.quality, main_key(snapshot)
    good = [trial for trial in quality.trials if trial.status == "ok"]
    if quality.trials:
        unjudged = 0 if quality.is_task_inferred else len(holds(snapshot)) - len(quality.trials)
        remark = f"{unjudged} more planned" if unjudged else ""
        yield "Good trials", str(len(good)), f"of {len(quality.trials)}", remark
    if rises := [trial.rise_mmhg for trial in good if trial.rise_mmhg is not None]:
        yield "CO2 rise", number(median(rises), "+.1f"), "mmHg", "median of good trials"
    reference = key.reference if key else quality.trusted_reference or "petco2"
    if (power_pct := quality.relative_power.get(reference)) is not None:
        remark = f"{words.REFERENCE_NAMES[reference]}: {words.power_result(quality, reference)}"
        yield "Relative power", number(power_pct, ".0f"), "%", remark


def _of_head(snapshot: Snapshot) -> Iterator[Figure]:
    if (motion_mm := mean_fd_mm(snapshot.scan)) is not None:
        yield "Head motion", number(motion_mm, ".2f"), "mm", "mean between volumes"
