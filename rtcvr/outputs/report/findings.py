"""The report's verdict and the tables that bear it out."""

from rtcvr.outputs.day import local_time
from rtcvr.outputs.display import words
from rtcvr.outputs.display.schedule import judged_blocks, volumes_so_far
from rtcvr.outputs.display.task_words import capital, is_listed, run_task_words
from rtcvr.outputs.report.markup import ICONS, NOTHING, Html, marked, number, table, tag
from rtcvr.quality.report import Report
from rtcvr.session.view import Run
from rtcvr.snapshot import Snapshot


def participant_name(participant: str) -> Html:
    return tag("b", participant and f"{participant} ", id="participant")


def heading(run: Run, participant: str) -> Html:
    snapshot, quality = run.snapshot, run.snapshot.quality
    facts = [run_task_words(quality)]
    if series := snapshot.series:
        voxel = " × ".join(f"{mm:.3g}" for mm in series.voxel_size_mm)
        planned = f" of {series.volumes}" if series.volumes else ""
        facts += [f"{volumes_so_far(snapshot)}{planned} volumes, TR {series.tr_s:g} s", f"{voxel} mm voxels"]
    began = (local_time(run.began_s) or "")[:16].replace("T", " ")
    occasion = [began, run.protocol_name and f"protocol {run.protocol_name}"]
    marks = {
        "Simulated": words.is_simulated(run.name),
        "Stopped by the operator": snapshot.was_stopped,
        "Unfinished": not snapshot.is_finished,
    }
    badges = (tag("span", mark, class_="badge") for mark, applies in marks.items() if applies)
    return tag(
        "header",
        tag("p", "Cerebrovascular reactivity report", *badges, class_="kicker"),
        tag("h1", run.name),
        tag("p", participant_name(participant), " · ".join(filter(None, occasion))),
        tag("p", " · ".join(facts), class_="muted"),
    )


def verdict(snapshot: Snapshot) -> Html:
    quality, call = snapshot.quality, snapshot.quality.current
    cause = words.problem(call) and f"{words.problem(call)}. "
    trusted = words.REFERENCE_NAMES.get(quality.trusted_reference or "")
    role = "Best reference" if call.state in ("warn", "stop") else "Reference to use"
    results = [
        marked(
            words.RESULT_TONES[check.result],
            f"{words.cause_words(check.name)}: {words.RESULT_WORDS[check.result]}",
        )
        for check in quality.checks
        if check.result != "ok"
    ]
    word = words.state_word(call.state, is_final=quality.is_final)
    return tag(
        "div",
        tag("span", ICONS[call.state], class_="icon", aria_hidden="true"),
        tag(
            "div",
            tag("p", tag("b", word), " ", words.meaning(quality), class_="word"),
            tag("p", tag("b", cause), call.advice),
            tag("p", f"{role}: ", tag("b", trusted)) if trusted else NOTHING,
            tag("p", *results, class_="results") if results else NOTHING,
            tag("ul", *(tag("li", note) for note in quality.notes)) if quality.notes else NOTHING,
        ),
        class_="verdict",
        data_state=call.state,
    )


def checks(quality: Report) -> Html:
    return table(
        ("Check", "Result", "Finding"),
        (
            (
                words.cause_words(check.name),
                marked(words.RESULT_TONES[check.result], words.RESULT_WORDS[check.result]),
                check.text,
            )
            for check in quality.checks
        ),
    )


def trials(snapshot: Snapshot) -> Html:
    rows = [
        {
            "Trial": block.number,
            "Kind": capital(block.word),
            "Onset": words.clock(trial.onset_s),
            "Result": marked("good" if trial.status == "ok" else "warn", words.cause_words(trial.status)),
            "Length (s)": number(trial.hold_s, ".0f"),
            "CO2 rise (mmHg)": number(trial.rise_mmhg, "+.1f"),
            "O2 rise (mmHg)": number(trial.o2_rise_mmhg, "+.0f"),
            "Motion (mm)": number(trial.motion_mm, ".2f"),
            "In CO2 fits": "yes"
            if trial.used and trial.kind != "o2" and "petco2" in snapshot.traces
            else "no",
        }
        for block, trial in judged_blocks(snapshot)
    ]
    applies = {
        "Kind": is_listed(snapshot.quality),
        "O2 rise (mmHg)": any(trial.o2_rise_mmhg is not None for trial in snapshot.quality.trials),
    }
    header = [title for title in (rows[0] if rows else ()) if applies.get(title, True)]
    return table(header, ([row[title] for title in header] for row in rows))


def log(snapshot: Snapshot) -> Html:
    return table(
        ("Time", "What", "Message"),
        (
            (words.clock(time_s), marked(kind, words.STATE_WORDS.get(kind, kind.capitalize())), text)
            for time_s, kind, text in words.history(snapshot)
        ),
    )


def power(quality: Report) -> Html:
    return table(
        (
            "Reference",
            "Power in the task band (%)",
            f"Result (sufficient above {quality.sufficient_power_pct:g} %)",
        ),
        (
            (words.REFERENCE_NAMES[name], number(power_pct, ".1f"), words.power_result(quality, name))
            for name, power_pct in quality.relative_power.items()
            if power_pct is not None
        ),
    )
