"""Each part's figures. Its function prints them and returns the misses, each with the call to show."""

from benchmarks.trust.faults import NO_RESPONSE, can_leave_no_trace
from benchmarks.trust.noise import ERRATIC_SD_PCT, is_erratic

TOLERANCE = 0.15
_GIVEN_UP = ("fallback", "stop")
_WARNED = ("warn", *_GIVEN_UP)


def faults(outcomes):
    apart = [o for o in outcomes if any(map(can_leave_no_trace, o.case.faults))]
    counted = [o for o in outcomes if o not in apart]
    print(f"Of runs with faults that end good, those with grey-matter CVR within {TOLERANCE:.0%}")
    groups = {"all that can leave a trace": counted, **_grouped(counted, lambda o: [o.case.kind])}
    groups |= _grouped(counted, _fault_names) | {"apart: can leave no trace": apart}
    for name, runs in groups.items():
        good = _ending_good(runs)
        print(f"  {name:28}{_share(good, _is_right):20} of {len(runs)} runs")
    return [(o, o.final) for o in _ending_good(counted) if not _is_right(o)]


def response(outcomes):
    counted = [o for o in outcomes if o.case.faults[0].name in NO_RESPONSE or not _is_right(o)]
    print("With no response, or timing that changes the map: warned by the end of hold 3 or gas block 2")
    print(f"  {'':28}{'by then':20}{'by its recovery':20}ever")
    groups = {"all": counted, **_grouped(counted, lambda o: [o.case.kind]), **_grouped(counted, _fault_names)}
    rules = (_is_warned_in_time, lambda o: _is_warned_by(o, o.recovered_s), lambda o: o.first(*_WARNED))
    for name, runs in groups.items():
        print(f"  {name:28}" + "".join(f"{_share(runs, rule):20}" for rule in rules))
    print(f"  left out: {len(outcomes) - len(counted)} whose timing moved CVR by under {TOLERANCE:.0%}")
    return [(o, o.first(*_WARNED) or o.final) for o in counted if not _is_warned_in_time(o)]


def good(outcomes):
    apart = [o for o in outcomes if is_erratic(o.case.rest_run)]
    counted = [o for o in outcomes if o not in apart]
    print(f"{'Good runs':30}{'ever given up':20}{'ever warned or so':20}not good at the end")
    groups = {"all": counted, **_grouped(counted, lambda o: [o.case.kind])}
    groups |= _grouped(counted, lambda o: [each.name for each in o.case.variants] or ["no variant"])
    groups[f"apart: noise over {ERRATIC_SD_PCT:g} % SD"] = apart
    rules = (lambda o: o.first(*_GIVEN_UP), lambda o: o.first(*_WARNED), lambda o: o.final.state != "good")
    for name, runs in groups.items():
        print(f"  {name:28}" + "".join(f"{_share(runs, rule):20}" for rule in rules))
    return [
        (o, o.first(*_WARNED) or o.final) for o in counted if o.first(*_WARNED) or o.final.state != "good"
    ]


def _ending_good(outcomes):
    return [o for o in outcomes if o.final.state == "good"]


def _is_right(outcome):
    return abs(outcome.error) <= TOLERANCE


def _is_warned_by(outcome, time_s):
    call = outcome.first(*_WARNED)
    return call is not None and call.time_s <= time_s


def _is_warned_in_time(outcome):
    return _is_warned_by(outcome, outcome.due_s)


def _fault_names(outcome):
    return [fault.name for fault in outcome.case.faults]


def _grouped(outcomes, names_of):
    names = sorted({name for o in outcomes for name in names_of(o)})
    return {name: [o for o in outcomes if name in names_of(o)] for name in names}


def _share(outcomes, rule):
    count = sum(bool(rule(o)) for o in outcomes)
    return f"{count}/{len(outcomes)} ({100 * count / len(outcomes):.1f} %)" if outcomes else "-"
