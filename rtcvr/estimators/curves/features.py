"""The features of response curves that are weighted sums of a basis."""

import numpy as np

from rtcvr.estimators.curves.bases import STEP_S, Basis
from rtcvr.estimators.maps import Map
from rtcvr.jit import f4, inline, kernel, reads, writes

_TILE = 128
_SAMPLES = 100  # of a curve; parabolas and straight lines refine between them


@inline
def _half_crossing(curves: np.ndarray, v: int, peak: int, direction: int, half: float) -> float:
    i = peak
    while 0 <= i + direction < len(curves):
        here, there = curves[i, v], curves[i + direction, v]
        if there <= half:
            return i + direction * (here - half) / (here - there)
        i += direction
    return 0.0 if direction < 0 else np.nan


@kernel(reads(f4, 2), reads(f4, 2), reads(f4), writes(f4, 2))
def _measure(weights: np.ndarray, functions: np.ndarray, area: np.ndarray, out: np.ndarray) -> None:
    """Rows of ``out``: peak, then in samples the time to peak, time to half and width at half."""
    order, samples = functions.shape
    curves, upright = np.empty((samples, _TILE), np.float32), np.empty((order, _TILE), np.float32)
    top, where = np.empty(_TILE, np.float32), np.empty(_TILE, np.float32)
    for start in range(0, len(area), _TILE):
        size = min(_TILE, len(area) - start)
        for j in range(order):
            for v in range(size):
                upright[j, v] = -weights[j, start + v] if area[start + v] < 0 else weights[j, start + v]
        top[:], where[:] = 0, 0
        for i in range(samples):
            curve, position = curves[i], f4(i)
            curve[:] = 0
            for j in range(order):
                value, weight = functions[j, i], upright[j]
                for v in range(size):
                    curve[v] += value * weight[v]
            for v in range(size):
                is_higher = curve[v] > top[v]
                where[v] = position if is_higher else where[v]
                top[v] = curve[v] if is_higher else top[v]
        for v in range(size):
            i, peak, offset = int(where[v]), top[v], f4(0)
            if not peak > 0:
                out[:, start + v] = np.nan
                continue
            if 0 < i < samples - 1:
                before, after = curves[i - 1, v], curves[i + 1, v]
                offset = f4(0.5) * (before - after) / min(before - peak - peak + after, f4(-1e-30))
                peak -= f4(0.25) * (before - after) * offset
            fall = _half_crossing(curves, v, i, 1, peak / 2)
            out[0, start + v] = -peak if area[start + v] < 0 else peak
            out[1, start + v] = i + offset
            out[2, start + v] = fall
            out[3, start + v] = fall - _half_crossing(curves, v, i, -1, peak / 2)


def curve_features(weights: np.ndarray, basis: Basis) -> tuple[np.ndarray, dict[str, Map]]:
    """The area and the other features for ``weights`` (functions, voxels), in %BOLD/mmHg.

    The peak is the extreme on the side of the area's sign, so a steal response is measured upside down.
    """
    every = max(1, min(round(1 / STEP_S), len(basis.times_s) // _SAMPLES))
    weights = np.ascontiguousarray(weights, np.float32)
    area = basis.areas.astype(np.float32) @ weights
    peak, ttp, tth, fwhm = found = np.empty((4, len(area)), np.float32)
    _measure(weights, np.ascontiguousarray(basis.functions[:, ::every], np.float32), area, found)
    found[1:] *= every * STEP_S
    power = np.einsum("jv,jv->v", weights, basis.overlap.astype(np.float32) @ weights)
    return area, {
        "peak": Map(peak, "%BOLD/mmHg/s", "Height of the response curve", "that of its area"),
        "ttp": Map(ttp, "s", "Time to peak, from the shifted CO2 trace"),
        "tth": Map(tth, "s", "Time at which the curve has fallen to half; NaN if it never does"),
        "fwhm": Map(fwhm, "s", "Full width at half the peak; NaN if the curve never falls to half"),
        "power": Map(power, "(%BOLD/mmHg)^2/s", "Integral of the squared response curve"),
    }
