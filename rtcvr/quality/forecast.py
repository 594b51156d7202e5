"""The final relative power, forecast by playing the rest of the run many times from the trials so far."""

from collections.abc import Sequence

import numpy as np

from rtcvr.physio.responses import RATE_HZ, canonical_hrf, respiration_response
from rtcvr.protocol import Task
from rtcvr.quality.evidence import Evidence
from rtcvr.quality.power import band_power_pct, periodogram, task_band_hz
from rtcvr.quality.report import Forecast, Trial

_FUTURES = 200
_MAX_SAMPLES = 160_000  # a long run gets fewer futures, so that time and memory stay bounded
_KEEP_ON = 0.93  # chance that a trial goes as the last one did, well or badly
_GAIN_SD = 0.18
_WANDER_SHARE = 0.1  # of a cycle's range: how far the baseline moves from one cycle to the next
_MARGIN_PCT = 3.0


def forecast_power(evidence: Evidence, task: Task, trials: Sequence[Trial]) -> Forecast | None:
    """For CO2, or the belt if there is none; called as a trial closes. It needs the number of trials."""
    if evidence.has_co2:
        reference, response = "petco2", canonical_hrf()
        points = [(peak.time_s, peak.mmhg) for peak in evidence.peaks if peak.is_end_tidal]
    else:
        reference, response = "rvt", respiration_response()
        turns = (turn for turn in evidence.physiology.turns if turn.known_s <= evidence.now_s)
        points = [(turn.rvt_time_s, turn.rvt) for turn in turns if turn.rvt is not None]
    if (
        task.kind != "breath-hold"
        or not (task.duration_s and task.period_s and task.hold_s)
        or len(points) < 3
    ):
        return None
    # A run usually ends soon after its last recovery has begun.
    end_s = evidence.planned_s or task.duration_s - (task.period_s - task.hold_s) * 0.6
    response = response[::RATE_HZ] / abs(response[::RATE_HZ].sum())
    times_s = np.arange(1 - len(response), end_s)
    futures = _futures(
        np.array(points).T, times_s, task, np.array([trial.status == "ok" for trial in trials])
    )
    length = 1 << len(times_s).bit_length()
    convolved = np.fft.irfft(np.fft.rfft(futures, length) * np.fft.rfft(response, length), length)
    power_pct = periodogram(convolved[:, len(response) - 1 : len(times_s)])
    finals_pct = band_power_pct(power_pct, end_s, task_band_hz(task.period_s, evidence.settings))
    low, middle, high = np.percentile(finals_pct, [5, 50, 95]).tolist()
    margin_pct = _MARGIN_PCT * (1 + 2 / len(trials))  # what few trials cannot show of a person's variation
    return Forecast(reference, middle, max(low - margin_pct, 0.0), min(high + margin_pct, 100.0))


def _futures(points: np.ndarray, times_s: np.ndarray, task: Task, went_well: np.ndarray) -> np.ndarray:
    """(futures, times): the trace so far, then its own cycles, rescaled, on a wandering baseline."""
    assert task.period_s is not None and task.trials is not None
    period_s, done, last_s = task.period_s, len(went_well), points[0, -1]
    count = min(_FUTURES, max(20, _MAX_SAMPLES // len(times_s)))
    futures = np.tile(np.interp(times_s, *points), (count, 1))
    number, phase_s = np.divmod(times_s[times_s > last_s] - last_s, period_s)
    if not len(number):
        return futures
    number, rng = number.astype(int), np.random.default_rng(done)
    size = (count, number[-1] + 1)
    starts_s = last_s - period_s * np.arange(done, 0, -1)[:, None]
    cycles = np.interp(starts_s + np.arange(period_s), *points)
    levels = np.percentile(cycles, 30, axis=1)
    shapes = np.interp(starts_s + phase_s, *points) - levels[:, None]
    gains = rng.normal(1, _GAIN_SD, size) * rng.normal(1, _GAIN_SD / done**0.5, (count, 1))
    wander = np.ptp(cycles, axis=1).max() * _WANDER_SHARE * rng.uniform(0, 1.5, (count, 1))
    steps = (levels[-1] - levels[0]) / done * rng.uniform(0, 1, (count, 1)) + wander * rng.normal(size=size)
    baseline = levels[-1] + np.cumsum(steps, axis=1)[:, number] - steps[:, number] * (1 - phase_s / period_s)
    repeats = _draw_cycles(went_well, size, rng)
    # A failed cycle may still hold breaths from before the fault, so its repeats may have less, or nothing.
    gains *= np.where(went_well[repeats], 1, rng.uniform(-0.5, 1.5, (count, 1)).clip(0, 1))
    drawn = shapes[repeats[:, number], np.arange(len(number))]
    futures[:, -len(number) :] = baseline + gains[:, number] * drawn
    return futures


def _draw_cycles(went_well: np.ndarray, size: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """(futures, cycles): which past cycle each future one repeats."""
    flips = np.cumsum(rng.random(size) > _KEEP_ON, axis=1) % 2 == 1
    alike = np.flatnonzero(went_well == went_well[-1])
    unlike = np.flatnonzero(went_well != went_well[-1])
    if len(alike) > 1 and alike[0] == 0:
        alike = alike[1:]  # the first cycle has no recovery in it
    return np.where(flips, rng.choice(unlike if len(unlike) else alike, size), rng.choice(alike, size))
