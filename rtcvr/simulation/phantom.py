"""A head, built from ellipsoids and folds, and how each of its voxels responds to CO2."""

from dataclasses import dataclass

import numpy as np

FIELD_OF_VIEW_MM = np.array([180.0, 216.0, 140.0])
LABELS = {"white": 1, "grey": 2, "ventricles": 3, "lesion": 4, "scalp": 5}
STRETCHES = np.geomspace(0.6, 1.8, 23)
"""The factors by which a response can be slower than the person's usual one."""

_BRAIN_MM = (68.0, 86.0, 56.0)
_BRIGHTNESS = {"white": 750.0, "grey": 1000.0, "ventricles": 1350.0, "scalp": 380.0}
_GREY_CVR, _WHITE_CVR, _LESION_CVR = 0.3, 0.15, -0.15  # %/mmHg
_WHITE_LATE_S, _LESION_LATE_S = 2.0, 5.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Phantom:
    """``cvr`` is in %/mmHg. ``late_s`` counts from typical grey matter. ``stretch`` 1 is usual."""

    brightness: np.ndarray
    labels: np.ndarray
    cvr: np.ndarray
    late_s: np.ndarray
    stretch: np.ndarray


def grid_affine(shape: tuple[int, int, int]) -> np.ndarray:
    """RAS+, centred on the head. Any matrix covers the same field of view."""
    affine = np.diag([*FIELD_OF_VIEW_MM / shape, 1.0])
    affine[:3, 3] = -affine.diagonal()[:3] * (np.array(shape) - 1) / 2
    return affine


def coordinates_mm(shape: tuple[int, int, int]) -> list[np.ndarray]:
    """Right, anterior and superior, shaped to broadcast."""
    affine = grid_affine(shape)
    indices = np.indices(shape, sparse=True)
    return [(affine[k, k] * index + affine[k, 3]).astype(np.float32) for k, index in enumerate(indices)]


def build_phantom(
    shape: tuple[int, int, int],
    random: np.random.Generator,
    *,
    vary_speed: bool,
    territory_late_s: float = 0.0,
) -> Phantom:
    """The late territory is about that of the right middle cerebral artery."""
    space = _Space(shape, random)
    shares = _tissue_shares(space)
    signal = {name: share * _BRIGHTNESS[name] for name, share in shares.items()}
    total = np.sum(list(signal.values()), axis=0)
    x, y, z = space.xyz
    coil = 0.8 + 0.25 * ((x / 70) ** 2 + (y / 90) ** 2) - 0.08 * y / 90 + 0.05 * z / 60
    lesion = space.inside(space.depth_mm((-48, 8, 12), (26, 32, 26)) + 2 * space.field(40))

    # A voxel's CVR is that of its tissues, weighted by their signal.
    healthy = (_GREY_CVR * signal["grey"] + _WHITE_CVR * signal["white"]) * (1 + 0.1 * space.field(70))
    cvr = (1 - lesion) * healthy + lesion * _LESION_CVR * (signal["grey"] + signal["white"])
    late_s = (1 - lesion) * _WHITE_LATE_S * shares["white"] + lesion * _LESION_LATE_S + 0.6 * space.field(90)
    late_s += territory_late_s * (space.depth_mm((55, 0, 5), (38, 60, 45)) > 0)
    slowness = np.clip(np.exp(0.25 * space.field(80)), STRETCHES[0], STRETCHES[-1])
    return Phantom(
        brightness=(total * coil * (1 + 0.03 * space.field(22))).astype(np.float32),
        labels=_labels(shares, lesion),
        cvr=(cvr / np.maximum(total, 1)).astype(np.float32),
        late_s=late_s.astype(np.float32),
        stretch=STRETCHES[np.searchsorted(STRETCHES, slowness - 1e-4)] if vary_speed else np.ones(shape),
    )


def _tissue_shares(space: "_Space") -> dict[str, np.ndarray]:
    """How much of each voxel is which tissue. The skull is the gap under the scalp."""
    x, y, z = space.xyz
    depth_mm = space.depth_mm((0, 0, 0), _BRAIN_MM, taper=0.1)
    ventricles = space.inside(space.depth_mm((8, -2, 8), (6, 30, 10), bow=0.012))
    nuclei = space.inside(space.depth_mm((20, 4, -10), (11, 18, 11), bow=0.0))
    # Sulci run inwards from where a pattern on the surface crosses zero.
    outwards = 70 / np.sqrt(x**2 + y**2 + z**2 + 1)
    sulci = np.exp(-((space.field(42, scale=outwards) / 0.5) ** 2))
    cortex = space.inside(7 + 17 * sulci - depth_mm)
    midline = space.inside(5 - np.abs(x)) * space.inside(-space.depth_mm((0, 0, -5), (40, 42, 30)))
    grey = np.maximum.reduce([cortex, midline, nuclei])
    tissue = space.inside(depth_mm) * (1 - ventricles)
    return {
        "white": tissue * (1 - grey),
        "grey": tissue * grey,
        "ventricles": ventricles,
        "scalp": space.inside(depth_mm + 13) * space.inside(-depth_mm - 8),
    }


def _labels(shares: dict[str, np.ndarray], lesion: np.ndarray) -> np.ndarray:
    is_brain = shares["white"] + shares["grey"] + shares["ventricles"] > 0.5
    first_that_fits = {
        "ventricles": shares["ventricles"] > 0.5,
        "lesion": is_brain & (lesion > 0.5),
        "grey": is_brain & (shares["grey"] > shares["white"]),
        "white": is_brain,
        "scalp": shares["scalp"] > 0.3,
    }
    return np.select(list(first_that_fits.values()), [LABELS[name] for name in first_that_fits]).astype(
        np.uint8
    )


class _Space:
    """Shapes and random fields on a grid."""

    def __init__(self, shape: tuple[int, int, int], random: np.random.Generator) -> None:
        self.xyz = coordinates_mm(shape)
        self._random = random
        self._edge_mm = 0.6 * float(np.mean(FIELD_OF_VIEW_MM / shape))

    def inside(self, depth_mm: np.ndarray) -> np.ndarray:
        """The share of each voxel that lies at a positive depth."""
        return 0.5 + 0.5 * np.tanh(depth_mm / self._edge_mm)

    def depth_mm(
        self,
        centre: tuple[float, ...],
        radii: tuple[float, ...],
        *,
        taper: float = 0,
        bow: float | None = None,
    ) -> np.ndarray:
        """Roughly how far inside an ellipsoid each voxel lies. ``taper`` narrows its front.

        With a ``bow`` there is one on each side, and their ends bend apart by that much.
        """
        x, y, z = self.xyz
        x = (x if bow is None else np.abs(x) - bow * y**2) * (1 + taper * y / radii[1])
        scaled = [
            (axis - middle) / radius for axis, middle, radius in zip((x, y, z), centre, radii, strict=True)
        ]
        reach = np.sqrt(sum(axis**2 for axis in scaled)) + 1e-6
        slope = np.sqrt(sum((axis / radius) ** 2 for axis, radius in zip(scaled, radii, strict=True))) / reach
        return (1 - reach) / np.maximum(slope, 1 / max(radii))

    def field(self, wavelength_mm: float, scale: np.ndarray | float = 1.0) -> np.ndarray:
        """A smooth random pattern of unit variance: plane waves in all directions."""
        waves = self._random.normal(size=(12, 3))
        waves *= 2 * np.pi / wavelength_mm / np.linalg.norm(waves, axis=1, keepdims=True)
        x, y, z = (scale * axis for axis in self.xyz)
        ripples = (np.sin(a * x + b * y + (c * z + self._random.uniform(0, 7))) for a, b, c in waves.tolist())
        return np.asarray(sum(ripples)) * (2 / len(waves)) ** 0.5
