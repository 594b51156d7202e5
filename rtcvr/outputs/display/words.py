"""The operator's words for the engine's names. A name that is not listed here is shown as it is."""

from rtcvr.estimators.maps import Map
from rtcvr.quality.report import Call, Check, Report
from rtcvr.snapshot import Snapshot

STATE_WORDS = {
    "waiting": "Waiting",
    "good": "Good",
    "warn": "Warning",
    "fallback": "Fallback",
    "stop": "Stop",
}
NO_VERDICT = "No verdict"
RESULT_WORDS = {"ok": "OK", "doubt": "In doubt", "failed": "Failed", "unchecked": "Not checked"}
RESULT_TONES = {"ok": "good", "doubt": "warn", "failed": "stop", "unchecked": "unchecked"}
"""Whose colour and icon a check's result takes."""
REFERENCE_NAMES = {"petco2": "End-tidal CO2", "rvt": "Belt (RVT)", "gm": "Grey matter"}
MEMORY_NAMES = {"whole": "Whole run", "forgetting": "Forgetting", "window": "Sliding window"}

_DURING_RUN = {
    "waiting": "No verdict yet",
    "good": "Carry on",
    "warn": "The run can still succeed",
    "fallback": "Restart, or carry on without %/mmHg",
    "stop": "Stop the run",
}
_AFTER_RUN = {
    "waiting": "Too little data to judge",
    "good": "The run is usable",
    "warn": "Do not rely on the maps until this is resolved",
    "fallback": "CO2 does not give %/mmHg",
    "stop": "The run is not usable",
}
_MAP_NAMES = {
    "cvr": "CVR",
    "cvrse": "CVR standard error",
    "delayse": "Delay standard error",
    "p": "p value",
    "r": "Correlation",
    "r2": "R²",
    "t": "t value",
    "tau": "Time constant",
    "tause": "Time constant standard error",
    "ttp": "Time to peak",
    "tth": "Time to half",
    "fwhm": "Width (FWHM)",
    "rsfa": "RSFA",
    "alff": "ALFF",
}


def state_word(state: str, *, is_final: bool) -> str:
    """A run that is over waits for nothing."""
    return NO_VERDICT if is_final and state == "waiting" else STATE_WORDS.get(state, state)


def meaning(quality: Report) -> str:
    """What the state means at this stage of the run, in a few words."""
    if quality.current.cause == "co2-limit" and not quality.is_final:
        return "Check on the participant"
    return (_AFTER_RUN if quality.is_final else _DURING_RUN)[quality.current.state]


def is_adverse(check: Check) -> bool:
    return check.result in ("doubt", "failed")


def is_simulated(run_name: str) -> bool:
    """The simulator names its runs so, and the name outlives files and recordings."""
    return run_name.startswith("sub-simulated")


def problem(call: Call) -> str:
    """The cause in words; empty if nothing is wrong."""
    return "" if call.state in ("good", "waiting") else cause_words(call.cause)


def cause_words(cause: str) -> str:
    """``co2-flat`` as ``CO2 flat``."""
    words = cause.replace("-", " ").replace("_", " ").replace("co2", "CO2")
    return "OK" if cause == "ok" else words[:1].upper() + words[1:]


def map_name(name: str) -> str:
    return _MAP_NAMES.get(name) or cause_words(name)


def map_title(name: str, voxels: Map) -> str:
    unit = unit_words(voxels.unit)
    return map_name(name) + (f" ({unit})" if unit else "")


def map_words(voxels: Map) -> str:
    sign = voxels.sign if ":" in voxels.sign else voxels.sign and f"sign: {voxels.sign}"
    return " ".join(sentence(part) for part in (voxels.description, sign) if part)


def plain(reason: str) -> str:
    """With references called what the operator calls them."""
    return reason.replace("petco2", "CO2").replace("rvt", "belt").replace(" gm ", " grey-matter ")


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:].rstrip('.')}."


def unit_words(unit: str) -> str:
    """Empty for a pure number."""
    return "" if unit == "1" else unit


def clock(time_s: float) -> str:
    minutes, seconds = divmod(round(abs(time_s)), 60)
    return f"{'-' if time_s <= -0.5 else ''}{minutes}:{seconds:02d}"


def power_result(quality: Report, reference: str) -> str:
    return {True: "sufficient", False: "insufficient", None: "provisional"}[quality.sufficient[reference]]


def withheld_words(snapshot: Snapshot) -> list[str]:
    """Why maps are missing, with the methods that share a reason named together."""
    methods: dict[tuple[str, str], dict[str, None]] = {}
    for key, why in snapshot.withheld.items():
        methods.setdefault((key.reference, why), {})[key.method] = None
    return [f"no {reference} maps ({', '.join(names)}): {why}" for (reference, why), names in methods.items()]


def history(snapshot: Snapshot) -> list[tuple[float, str, str]]:
    """Calls, faults and notes in order of time: when, the state or kind, and the text."""
    entries = [(notice.time_s, notice.kind, notice.text) for notice in snapshot.notices]
    entries += [(call.time_s, call.state, call.advice) for call in snapshot.quality.events]
    return sorted(entries, key=lambda entry: entry[0])
