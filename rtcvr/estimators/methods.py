"""The methods behind ``--method``."""

from collections.abc import Iterable

from rtcvr.estimators.curves import CURVE_METHODS
from rtcvr.estimators.lagged import read_lagged
from rtcvr.estimators.method import Lazy, Method

METHODS = {"lagged": Method(read_lagged, "lags", ("petco2", "rvt", "gm")), **CURVE_METHODS}


def load_methods(names: Iterable[str]) -> None:
    """Import these methods and compile their kernels now, so that none does so during a run."""
    for name in names:
        for reader in (METHODS[name].read, METHODS[name].supplement):
            if isinstance(reader, Lazy):
                reader.load()
