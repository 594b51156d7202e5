"""The same physio is placed alike by check, by replay and live."""

from dataclasses import replace

import numpy as np
import pytest

from rtcvr.clock.clues import Clues
from rtcvr.clock.rules import place
from rtcvr.clock.stream import Stream
from rtcvr.driver.sources import events_of
from rtcvr.events import Samples
from rtcvr.protocol import Protocol, load_protocol
from rtcvr.session.session import Session
from tests.clock.rigs import WAYS, judged, live_arrivals, plain_volumes, pulse_line, trigger_samples
from tests.driving import until
from tests.session import scenes
from tests.session.scenes import COUNT, TR_S, made, on_clock, with_triggers

TRIGGERS = TR_S * np.arange(COUNT)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("name", "start_s", "fault"),
    [
        *((f"triggers/{n}.csv.gz", 10, "") for n in ("control", "adc_counts", "low_0.3V", "noise_in_scan")),
        ("triggers/starts_in_pulse.csv.gz", 10, ""),
        ("start-time/first20lost_physio.tsv.gz", 0, "20 of its triggers are missing"),
        ("start-time/middle20lost_physio.tsv.gz", 0, "20 of its triggers are missing"),
        ("start-time/wrongsign_physio.tsv.gz", 20, "correct its StartTime"),
        ("start-time/wrongsign_notrigger_physio.tsv.gz", 20, "correct its StartTime"),
    ],
)
def test_three_real_holds_as_other_rigs_save_them(real_data, way, name, start_s, fault):
    physio = [event for event in events_of(real_data / "field" / name) if isinstance(event, Samples)]
    run = judged(
        way, physio, plain_volumes(90, 2.0), start_s, load_protocol(real_data / "field/three-holds.toml")
    )
    trials = run.snapshot.quality.trials
    assert run.alignments[0].start_s == pytest.approx(start_s, abs=0.005)
    assert [trial.status for trial in trials] == ["ok"] * 3
    assert [trial.rise_mmhg for trial in trials] == pytest.approx([7.7, 8.0, 6.8], abs=0.15)
    assert fault in scenes.faults(run) if fault else not scenes.faults(run)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("clock", ["run", "device"])
@pytest.mark.parametrize(
    "lost", [slice(0, 21), slice(25, 45), slice(45, None)], ids=["first", "middle", "last"]
)
def test_many_lost_triggers_neither_move_nor_cut_the_run(way, clock, lost):
    physio = on_clock(with_triggers(made().physio, np.delete(TRIGGERS, lost)), 0.0, clock)
    run = judged(way, [physio], list(made().volumes()), 0.0, made().protocol)
    assert run.alignments[0].start_s == pytest.approx(0, abs=0.011) and "trigger" in scenes.faults(run)
    assert [trial.status for trial in run.snapshot.quality.trials] == ["ok"] * 3


@pytest.mark.parametrize("way", WAYS)
def test_physio_that_truly_began_after_the_scan_keeps_its_start_time(way):
    whole = with_triggers(made().physio, None)
    late = replace(whole, start_s=8.0, values=whole.values[round((8 - whole.start_s) * whole.rate_hz) :])
    run = judged(way, [late], list(made().volumes()), 0.0, made().protocol)
    assert (run.alignments[0].start_s, run.alignments[0].doubt) == (0, "")
    assert "covers 8 to" in scenes.faults(run)


@pytest.mark.parametrize(("way", "lost_s"), [("check", 0.0), ("replay", 0.0), ("replay", 4.3)])
def test_a_file_whose_clock_starts_again_in_mid_run_is_rejoined(way, lost_s):
    whole = made().physio
    rest = whole.values[round((41 + lost_s - whole.start_s) * whole.rate_hz) :]
    later = replace(whole, stream="block 2", start_s=0.0, values=rest, clock="device")
    run = judged(
        way, [on_clock(until(whole, 41), 100.0), later], list(made().volumes()), 100.0, made().protocol
    )
    breaths_s = run.snapshot.traces["petco2"].times_s
    expected_s = judged("check", [whole], [], 0.0, made().protocol).snapshot.traces["petco2"].times_s
    np.testing.assert_allclose(breaths_s[-5:], expected_s[expected_s < breaths_s[-1] + 1][-5:], atol=0.03)
    assert "started again" in scenes.faults(run) and "covers" not in scenes.faults(run)


def random_rig(seed):
    """Samples, the true start, the TR and the count. Triggers may be lost anywhere, or precede the scan."""
    rng = np.random.default_rng(seed)
    rate_hz, tr_s = rng.choice([25, 50, 100, 500]), rng.choice([0.72, 1.0, 1.5, 2.0, 3.0])
    count, start_s = int(rng.integers(30, 60)), rng.choice([rng.uniform(8, 30), 0.0], p=[0.85, 0.15])
    width_s = max(1 / rate_hz, tr_s * rng.choice([0.002, 0.02, 0.1, 0.5, 0.8]))
    slots = np.arange(-rng.choice([0, 0, 0, 2]) * (start_s > 0), count)
    slots = slots[rng.random(len(slots)) >= rng.choice([0, 0, 0.03, 0.15])]
    if rng.random() < 0.2:
        slots = np.delete(slots, slice(first := rng.integers(0, len(slots)), first + rng.integers(5, 15)))
    line = pulse_line(start_s + tr_s * slots, width_s, rate_hz, start_s + count * tr_s + rng.uniform(5, 20))
    times_s = np.arange(len(line)) / rate_hz
    noise = rng.choice([0, 0.01, 0.05, 0.1]) * np.where(times_s > start_s, 1, rng.choice([0, 1]))
    line += noise * rng.normal(size=len(line)) + rng.choice([0, 0.3, 2]) * np.sin(
        times_s / rng.uniform(15, 60)
    )
    height = rng.choice([-1, 1, 1]) * 10 ** rng.uniform(-2, 4)
    samples = trigger_samples(height * (line + rng.uniform(-3, 3)), rate_hz)
    return samples, start_s, tr_s, count, (slots[0], slots[-1]) == (0, count - 1), slots[-1] - slots[0] + 1


def placed_saved(samples, start_s, tr_s, count):
    stream = Stream(samples)
    stream.add(0.0, samples, Protocol().physio)
    ((_, known),) = place([[stream]], Clues(protocol=Protocol(), tr_s=tr_s, seen=count, volumes=count))
    return known


def placed_live(samples, start_s, tr_s, count):
    session = Session(instead_of_analysis=lambda run: None)
    for arrival in live_arrivals([samples], plain_volumes(count, tr_s), start_s):
        session.update(arrival)
    return session.finished[0].alignments[0]


@pytest.mark.parametrize(("placed", "rigs"), [(placed_saved, 600), (placed_live, 80)])
def test_on_any_rig_the_start_is_right_within_a_sample_or_doubted(placed, rigs):
    wrong, sure = [], []
    for seed in range(rigs):
        samples, start_s, tr_s, count, has_both_ends, span = random_rig(seed)
        known = placed(samples, start_s, tr_s, count)
        # As many dummy scans as triggers lost at the end look exactly like a clean scan.
        leaves_no_trace = span == count and not has_both_ends
        if not (known.doubt or leaves_no_trace) and abs(known.start_s - start_s) > 1.001 / samples.rate_hz:
            wrong.append(seed)
        sure += [not known.doubt] * has_both_ends
    assert wrong == [] and np.mean(sure) > 0.9
