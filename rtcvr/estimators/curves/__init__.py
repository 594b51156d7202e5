"""The methods that fit a response curve to CO2."""

from rtcvr.estimators.curves.expansion import read_beg, read_bel, read_laguerre
from rtcvr.estimators.method import Method

CURVE_METHODS = {
    "bel": Method(read_bel, "history"),
    "laguerre": Method(read_laguerre, "history"),
    "beg": Method(read_beg, "history"),
}
