"""The methods behind ``--method``."""

from rtcvr.estimators.curves import CURVE_METHODS
from rtcvr.estimators.lagged import read_lagged
from rtcvr.estimators.method import Method

METHODS = {"lagged": Method(read_lagged, "lags", ("petco2", "rvt", "gm")), **CURVE_METHODS}
