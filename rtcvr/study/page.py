"""The study's page: every run's verdict, checks, grey-matter CVR and map, with links to the runs' reports."""

from importlib.resources import files
from urllib.parse import quote

from rtcvr.outputs.display import words
from rtcvr.outputs.display.colours import Scale
from rtcvr.outputs.report.markup import (
    ICONS,
    NOTHING,
    Html,
    colour_bar,
    marked,
    number,
    page,
    section,
    table,
    tag,
)
from rtcvr.study import cohorts, summary
from rtcvr.study.summary import STATE_WORDS, counted, state_of
from rtcvr.study.table import CHECK_COLUMNS, Row
from rtcvr.study.thumbnail import common_scale, painted

Scales = dict[str, Scale]
"""By the title of a map, which has its unit."""


def study_page(name: str, rows: list[Row]) -> bytes:
    style = (files("rtcvr.study") / "static" / "study.css").read_text(encoding="utf-8")
    people, scales = len({row["participant_id"] for row in rows}), _scales(rows)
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
        tag("div", *(_tile(state, count) for state, count in summary.tally(rows).items()), class_="tiles"),
        *(
            section(f"Task {task}" if task else "Runs", *_task(own, scales))
            for task, own in summary.by_task(rows).items()
        ),
        section("Messages", _messages(rows)),
    )


def _scales(rows: list[Row]) -> Scales:
    """Ordinary good runs set them, so that one wild map cannot darken the rest."""
    scales = {}
    for title in {_title(row) for row in rows} - {""}:
        alike = [row for row in rows if _title(row) == title]
        ordinary = [row for row in alike if row["verdict"] == "good" and not cohorts.is_outlier(row)]
        scales[title] = common_scale([row["thumbnail"] for row in ordinary or alike])
    return scales


def _title(row: Row) -> str:
    return row["thumbnail"]["title"] if row.get("thumbnail") else ""


def _tile(state: str, count: int) -> Html:
    return tag("p", tag("b", count), marked(state, STATE_WORDS[state]), data_state=state)


def _task(rows: list[Row], scales: Scales) -> list[Html]:
    medians = [tag("p", before, tag("b", median), after) for before, median, after in summary.medians(rows)]
    checks = map(words.cause_words, CHECK_COLUMNS)
    header = (
        "Run",
        "Verdict",
        *checks,
        "Trials OK",
        "CO2 power (%)",
        "Motion (mm)",
        "Grey-matter CVR",
        "Main map",
    )
    cells = (
        (
            _link(row),
            tag(
                "span", marked(state_of(row), STATE_WORDS[state_of(row)]), tag("small", summary.cause_of(row))
            ),
            *(_check(name, row[column]) for name, column in CHECK_COLUMNS.items()),
            f"{row['trials_ok']} of {row['trials']}" if row["trials"] else "–",
            number(row["power_petco2"], ".0f"),
            number(row["mean_fd"], ".2f"),
            _cvr(row, rows),
            _map(row, scales),
        )
        for row in rows
    )
    bars = (
        tag("div", tag("b", title), colour_bar(scales[title]))
        for title in sorted({*map(_title, rows)} - {""})
    )
    return [
        *(medians or [tag("p", "No good run gives CVR.")]),
        tag("p", left_out) if (left_out := summary.left_out(rows)) else NOTHING,
        _mixed_settings(rows),
        tag("div", *bars, class_="bars"),
        tag("div", table(header, cells), class_="runs"),
        _caption(rows),
    ]


def _mixed_settings(rows: list[Row]) -> Html:
    if len({row["settings"] for row in rows if row["settings"]}) < 2:
        return NOTHING
    text = (
        "These runs were made with different settings; repeat the batch for all participants to compare them."
    )
    return tag("p", marked("warn", text))


def _caption(rows: list[Row]) -> Html:
    stand_ins = sum(row["gm_mask"] == "stand-in" for row in rows)
    keys = (f"{ICONS[tone]} {words.RESULT_WORDS[result]}" for result, tone in words.RESULT_TONES.items())
    sentences = [
        f"Checks: {', '.join(keys)}.",
        "Motion is the mean framewise displacement.",
        "CVR is the main map's grey-matter median; one in brackets is left out of the summary.",
        f"An outlier lies over {cohorts.OUTLIER_SDS:g} robust standard deviations from the median of "
        f"{cohorts.MIN_RUNS_FOR_OUTLIERS} or more like runs; it stays in the summary.",
        "All maps of one unit share the colour scale above, and values beyond it take its end's colour.",
        stand_ins and f"In {counted(stand_ins, 'run')}, grey matter is a stand-in from image brightness.",
    ]
    return tag("p", " ".join(str(sentence) for sentence in sentences if sentence), class_="details")


def _link(row: Row) -> Html:
    name = row["name"].replace(f"_task-{row['task']}", "")
    return tag("a", name, href=quote(row["report"], errors="replace")) if row["report"] else tag("span", name)


def _check(name: str, result: str | None) -> Html:
    if result is None:
        return NOTHING
    tone, label = words.RESULT_TONES[result], f"{words.cause_words(name)}: {words.RESULT_WORDS[result]}"
    return tag(
        "span", ICONS[tone], class_="check", data_state=tone, role="img", title=label, aria_label=label
    )


def _cvr(row: Row, rows: list[Row]) -> Html:
    if row["main_gm_cvr"] is None:
        return tag("span", "–")
    value = f"{number(row['main_gm_cvr'], '.3f')} {row['main_unit']}"
    if not cohorts.is_summed(row):
        return tag("span", f"({value})", class_="cvr muted")
    outlier = marked("warn", f"{row['outlier'].capitalize()} outlier") if cohorts.is_outlier(row) else NOTHING
    return tag("span", value, _bar(row, rows), outlier, class_="cvr")


def _bar(row: Row, rows: list[Row]) -> Html:
    """From zero to the run's value, on a scale that its cohort shares."""
    if not (value := row["main_gm_cvr"]):
        return NOTHING
    values = [0, *(other["main_gm_cvr"] for other in cohorts.cohorts(rows)[cohorts.measure_of(row)])]
    low, span = min(values), max(values) - min(values)
    style = f"margin-left: {(min(value, 0) - low) / span:.1%}; width: {abs(value) / span:.1%}"
    return tag("span", tag("i", style=style), class_="scale")


def _map(row: Row, scales: Scales) -> Html:
    if not (thumbnail := row.get("thumbnail")):
        return tag("span", "–")
    title, (left, right) = thumbnail["title"], thumbnail["sides"]
    shape = f"aspect-ratio:{thumbnail['aspect']:.3f}"
    image = tag("img", src=painted(thumbnail, scales[title]), alt=title, style=shape)
    reference = words.REFERENCE_NAMES.get(row["main_reference"], row["main_reference"])
    about = tag("small", f"{reference}, {row['main_method']}")
    return tag("div", tag("div", tag("b", left), image, tag("b", right), class_="slices"), about)


def _messages(rows: list[Row]) -> Html:
    texts = ((row, " ".join(filter(None, (row.get("advice"), row["message"])))) for row in rows)
    return table(
        ("Run", "Message"),
        (
            (tag("span", row["name"], class_="mark", data_state=state_of(row)), text)
            for row, text in texts
            if text
        ),
    )
