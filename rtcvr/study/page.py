"""The study's page: every run's verdict and grey-matter CVR, with links to the runs' reports."""

import statistics
from collections import Counter
from importlib.resources import files
from urllib.parse import quote

from rtcvr.estimators.maps import CVR_UNITS
from rtcvr.outputs.display import words
from rtcvr.outputs.report.markup import NOTHING, Html, marked, number, page, section, table, tag
from rtcvr.study.table import Row

_STATE_WORDS = words.STATE_WORDS | {"waiting": "No verdict", "failed": "Error", "pending": "Pending"}
_ORDER = ("good", "warn", "fallback", "stop", "waiting", "failed", "pending")
_CVR = "gm_cvr_petco2"


def study_page(name: str, rows: list[Row]) -> bytes:
    style = (files("rtcvr.study") / "static" / "study.css").read_text(encoding="utf-8")
    tasks = {task: [row for row in rows if row["task"] == task] for task in sorted({r["task"] for r in rows})}
    people = len({row["participant_id"] for row in rows})
    return page(
        f"{name}: CVR study",
        tag("style", Html(style)),
        tag(
            "header",
            tag("p", "Cerebrovascular reactivity study", class_="kicker"),
            tag("h1", name),
            tag(
                "p",
                f"{counted(len(rows), 'run')} of {counted(people, 'participant')} · ",
                tag("a", "study.tsv", href="study.tsv"),
                class_="muted",
            ),
        ),
        tag("div", *(_tile(state, count) for state, count in tally(rows).items()), class_="tiles"),
        *(section(f"Task {task}" if task else "Runs", *_task(own)) for task, own in tasks.items()),
        section("Messages", _messages(rows)),
    )


def tally(rows: list[Row]) -> dict[str, int]:
    """How many runs have each verdict, or each status short of one."""
    counts = Counter(map(_state, rows))
    return {state: counts[state] for state in _ORDER if counts[state]}


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _state(row: Row) -> str:
    return row["verdict"] or row["status"]


def _tile(state: str, count: int) -> Html:
    return tag("p", tag("b", count), marked(state, _STATE_WORDS[state]), data_state=state)


def _task(rows: list[Row]) -> list[Html]:
    values = [row[_CVR] for row in rows if row[_CVR] is not None]
    span = min([0, *values]), max([0, *values])
    header = ("Run", "Verdict", "Trials OK", "CO2 power (%)", "Motion (mm)", f"CVR ({CVR_UNITS['petco2']})")
    runs = table(
        header,
        (
            (
                _link(row),
                _verdict(row),
                f"{row['trials_ok']} of {row['trials']}" if row["trials"] else "–",
                number(row["power_petco2"], ".0f"),
                number(row["mean_fd"], ".2f"),
                tag("span", tag("span", number(row[_CVR], ".3f")), _bar(row, *span), class_="cvr"),
            )
            for row in rows
        ),
    )
    return [_summary(values), _mixed_settings(rows), runs, _caption(rows)]


def _summary(values: list[float]) -> Html:
    if not values:
        return tag("p", "No run gives CVR against end-tidal CO2.")
    median = tag("b", f"{number(statistics.median(values), '.3f')} {CVR_UNITS['petco2']}")
    spread = f", from {number(min(values), '.3f')} to {number(max(values), '.3f')}" if len(values) > 1 else ""
    return tag("p", "Grey-matter CVR: median ", median, f" over {counted(len(values), 'run')}{spread}.")


def _mixed_settings(rows: list[Row]) -> Html:
    if len({row["settings"] for row in rows if row["settings"]}) < 2:
        return NOTHING
    text = (
        "These runs were made with different settings; repeat the batch for all participants to compare them."
    )
    return tag("p", marked("warn", text))


def _caption(rows: list[Row]) -> Html:
    methods = " or ".join(sorted({row["method"] for row in rows if row["method"]}))
    stand_ins = sum(row["gm_mask"] == "stand-in" for row in rows)
    sentences = [
        "Motion is the mean framewise displacement.",
        methods and f"CVR is the grey-matter median by the {methods} method, left out where CO2 is rejected.",
        stand_ins and f"In {counted(stand_ins, 'run')}, grey matter is a stand-in from image brightness.",
    ]
    return tag("p", " ".join(str(sentence) for sentence in sentences if sentence), class_="details")


def _link(row: Row) -> Html:
    name = row["name"].replace(f"_task-{row['task']}", "")
    return tag("a", name, href=quote(row["report"], errors="replace")) if row["report"] else tag("span", name)


def _verdict(row: Row) -> Html:
    state = _state(row)
    cause = words.cause_words(row["cause"]) if state in ("warn", "fallback", "stop") else ""
    return tag("span", marked(state, _STATE_WORDS[state]), " ", tag("span", cause, class_="muted"))


def _bar(row: Row, low: float, high: float) -> Html:
    """From zero to the run's value, on a scale that the task's runs share."""
    if not row[_CVR]:
        return NOTHING
    left, width = (min(row[_CVR], 0) - low) / (high - low), abs(row[_CVR]) / (high - low)
    bar = tag("i", style=f"margin-left: {left:.1%}; width: {width:.1%}", data_state=row["verdict"])
    return tag("span", bar, class_="scale")


def _messages(rows: list[Row]) -> Html:
    return table(
        ("Run", "Message"),
        (
            (tag("span", row["name"], class_="mark", data_state=_state(row)), row["message"])
            for row in rows
            if row["message"]
        ),
    )
