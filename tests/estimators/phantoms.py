"""Small runs with a known answer, for the methods that work on kept volumes."""

import numpy as np

from benchmarks import methods_phantom as phantom
from rtcvr.estimators.maps import MapKey
from rtcvr.protocol import Protocol

TR_S = 2.0
BREATHS_S = np.arange(-40, 640, 4.0)
WAVES = BREATHS_S, 40 + 5 * np.sin(2 * np.pi * BREATHS_S / 58) + 1.5 * np.sin(2 * np.pi * BREATHS_S / 29)


def volume_times(volumes, voxels):
    return np.tile(np.arange(volumes)[:, None] * TR_S, voxels)


def response(co2, at_s):
    """To 1 %/mmHg, with zero mean."""
    found = phantom.respond(*co2, phantom.double_gamma(), at_s)
    return found - found.mean(axis=0)


def run(method, percent, physio=(), *, protocol=None, reference="petco2", **options):
    """The method's maps in the order of ``percent``'s columns and its details, or why it is withheld."""
    protocol = (protocol or Protocol()).changed(fit={"methods": [method]})
    snapshot = phantom.analyse_series(percent, TR_S, protocol, physio, **options)
    key = MapKey(reference, method)
    if key in snapshot.withheld:
        return snapshot.withheld[key]
    found, to_image = snapshot.maps[key], snapshot.scan.grid.to_image
    maps = {name: to_image(each.values).ravel() for name, each in found.maps.items()}
    return {**found.details, **maps, "flags": to_image(found.flags, 1).ravel(), "found": found}
