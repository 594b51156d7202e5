"""One sentence for each cause that an operator can act on."""

_SAY = {
    "no-hold": (
        "No breath-hold was seen",
        "check that they can see the cues, and say: “Hold your breath for the whole countdown.”",
    ),
    "short-hold": ("The hold ended early", "say: “Keep holding until the cue tells you to breathe out.”"),
    "no-exhale": (
        "No exhale reached the CO2 sensor after the hold",
        "say: “After each hold, breathe out through your nose before you breathe in.”",
    ),
    "weak-co2": (
        "CO2 is weak",
        "say: “Close your mouth and breathe only through your nose”, and check the line for leaks.",
    ),
    "dead-co2": (
        "There are no breaths on the CO2 channel{channel}",
        "check that the cannula is on, the line is connected and the pump is running.",
    ),
    "co2-units": (
        "The CO2 channel{channel} cannot be in mmHg",
        "set co2_unit, or co2_mmhg_per_volt, in the protocol's [physio] table.",
    ),
    "flat-belt": ("The belt shows no breathing", "tighten it and check its cable."),
    "motion": (
        "The head is moving too much",
        "say: “Keep your head still, and breathe gently after each hold.”",
    ),
    "silent-source": ("No data are coming from {source}", "check that it is running and connected."),
    "no-brain": ("No volume showed a brain", "check that they are magnitude images, and any --mask."),
    "no-step": (
        "End-tidal CO2 is not following the planned steps",
        "check the mask's seal, the gas supply and that the sequence was started.",
    ),
    "flat-co2": (
        "End-tidal CO2 varies too little for a %/mmHg map",
        "scan for longer, or rely on the maps that need no CO2.",
    ),
    "co2-limit": ("End-tidal CO2 went above your limit", "check on the participant now."),
    "low-power": (
        "Little of the reference's power is at the task's frequency",
        "look at the traces before you rely on the maps.",
    ),
}
_PLAIN = {
    "ready": "The sensors look fine; start the scan when you are ready.",
    "no-signal-yet": "Waiting for breathing signals; check the sources if this lasts.",
    "too-early": "The first trial will tell; keep scanning.",
    "too-short": "The run ended before it could be judged; look at the traces before you rely on any map.",
    "no-task": "No task was found in the data; give a --protocol to have the run judged.",
    "ok": "Everything that can be checked looks right.",
    "finished": "The run went well; nothing needs repeating.",
    "cut-short": "The run ended before its last trial; see how many it has before you rely on the maps.",
    "salvaged": "The run ended well, but not every trial was good; see which were used.",
    "recovered": "Several trials failed before a good last one; see how many good ones there are.",
    "recovering": "The last trial was good; carry on, and watch the next one.",
}
_LEADS = {
    "fallback": "for %/mmHg, restart once this is fixed: ",
    "stop": "stop the run, and before you repeat it, ",
}


def advice(state: str, cause: str, *, channel: str = "", source: str = "a source") -> str:
    if cause in _PLAIN:
        return _PLAIN[cause]
    finding, remedy = _SAY[cause]
    finding = finding.format(channel=f" ({channel})" if channel else "", source=source)
    lead = "" if cause == "co2-limit" else _LEADS.get(state, "")
    return f"{finding}; {lead}{remedy}"
