"""How much each voxel fluctuates at rest. It follows CVR only loosely, and needs no physio."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rtcvr.estimators.fit import Fit, Unsupported
from rtcvr.estimators.maps import Map, MapSet
from rtcvr.estimators.rest.cleaning import Cleaning

_STAND_IN = "a stand-in for CVR that is not per mmHg, and that noise raises too"


def read_rsfa(fit: Fit) -> MapSet:
    """Kannurpatti and Biswal 2008."""
    cleaning = Cleaning(fit, rates=False)
    values = _measure(fit, cleaning, lambda series: series.std(axis=0, ddof=1))
    return _result(
        fit, cleaning, Map(values, "%BOLD", f"SD of the filtered signal over its mean: {_STAND_IN}")
    )


def read_alff(fit: Fit) -> MapSet:
    """Zang et al. 2007, as a density, so that neither TR nor the run's length changes it."""
    settings, tr_s, cleaning = fit.plan.protocol.rest, fit.scan.grid.series.tr_s, Cleaning(fit, rates=False)
    count = len(cleaning.band.frequencies_hz)
    hz = np.fft.rfftfreq(count, tr_s)
    in_band = (hz >= settings.alff_low_hz) & (hz <= settings.alff_high_hz)
    if not in_band.any():
        raise Unsupported(
            "the run resolves no frequency between alff_low_hz and alff_high_hz; widen that band"
        )

    def mean_root_density(series: np.ndarray) -> np.ndarray:
        spectrum = np.fft.rfft(cleaning.band.bridged(series), axis=0)[in_band]
        return np.abs(spectrum).mean(axis=0) * np.sqrt(2 * tr_s / count)

    values = _measure(fit, cleaning, mean_root_density)
    about = f"Mean root of the power spectral density in the low band: {_STAND_IN}"
    return _result(fit, cleaning, Map(values, "%BOLD/Hz^0.5", about))


def _measure(fit: Fit, cleaning: Cleaning, size: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    found = [size(series) for part in cleaning.slices() for _, series in cleaning.blocks(part)]
    return np.concatenate(found).astype(np.float32) * fit.known


def _result(fit: Fit, cleaning: Cleaning, amplitude: Map) -> MapSet:
    details = {"drift_order": fit.plan.drift_order, **cleaning.details}
    return replace(fit, rows=cleaning.rows, details=details).result({"cvr": amplitude}, None)
