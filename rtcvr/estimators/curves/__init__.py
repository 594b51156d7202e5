"""The methods that fit a response curve to CO2."""

from rtcvr.estimators.method import Lazy, Method

CURVE_METHODS = {
    "bel": Method(Lazy("curves.laguerre", "read_bel"), "history"),
    "laguerre": Method(Lazy("curves.laguerre", "read_laguerre"), "history"),
    "beg": Method(Lazy("curves.gamma", "read_beg"), "history"),
    "cca": Method(Lazy("curves.gamma", "read_cca"), "history"),
    "map": Method(Lazy("curves.gaussian", "read_map"), "history"),
    "cca-opt": Method(Lazy("curves.gamma", "read_cca_opt"), "history", is_deferred=True),
    "il": Method(Lazy("curves.logistic", "read_il"), "history", is_deferred=True),
    "clusters": Method(Lazy("curves.clusters", "read_clusters"), "history", is_deferred=True),
    "volterra": Method(
        Lazy("curves.volterra", "read_volterra"), "history", is_deferred=True, is_whole_run=True
    ),
}
