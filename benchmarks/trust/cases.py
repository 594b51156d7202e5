"""From a seed to a run: its design, person, faults and noise."""

import math
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.trust import faults
from benchmarks.trust.noise import cohort_pct, real_noise_pct
from rtcvr.imaging.grid import Image, Masks
from rtcvr.protocol import Protocol, Task, load_protocol
from rtcvr.simulation import Condition, simulate

PARTS = ("faults", "response", "good")


def _even(kind, first_s, length_s, period_s, trials, **more):
    return Protocol(task=Task(kind, first_s, length_s, period_s, trials, **more))


DESIGNS = {  # the protocol, and the TR in s
    "holds-preset": (load_protocol("breath-hold"), 2.0),
    "holds-18s": (_even("breath-hold", 24, 18, 52.2, 6), 2.0),
    "holds-15s": (_even("breath-hold", 30, 15, 45, 6), 1.5),
    "holds-25s": (_even("breath-hold", 40, 25, 75, 4), 2.0),
    "gas-60s": (_even("gas", 60, 60, 120, 3, step_mmhg=10), 2.0),
    "gas-cohort": (_even("gas", 0, 60, 120, 3, step_mmhg=8), 3.0),
    "gas-preset": (load_protocol("gas-blocks"), 3.0),
    "rest": (Protocol(task=Task(kind="rest")), 2.0),
}
_REST_S = 360.0
_SHAPE, _SHAPE_TO_REALIGN = (14, 16, 10), (18, 22, 14)
_PAIR_SHARE, _BELT_SHARE, _MASK_SHARE = 0.35, 0.6, 0.5
_VARIANT_COUNT_SHARES = (0.4, 0.45, 0.15)  # none, one, two


@dataclass(frozen=True, kw_only=True)
class Case:
    """``rest_run`` lends its whole-brain signal. ``is_masked`` gives rtcvr the true brain and grey matter."""

    seed: int
    design: str
    has_belt: bool
    is_masked: bool
    is_realigned: bool
    rest_run: str
    variants: tuple[Condition, ...]
    faults: tuple[Condition, ...]

    @property
    def kind(self):
        return DESIGNS[self.design][0].task.kind

    def without_faults(self):
        """The same person, noise and settings."""
        return replace(self, faults=())

    def run(self):
        """A ``SimulatedRun`` on real noise."""
        protocol, tr_s = DESIGNS[self.design]
        run = simulate(
            seed=self.seed,
            task=protocol.task,
            faults=self.faults,
            variants=self.variants,
            shape=_SHAPE_TO_REALIGN if self.is_realigned else _SHAPE,
            tr_s=tr_s,
            noise=0,
            sways=self.is_realigned,
        )
        protocol = replace(protocol, task=run.protocol.task).changed(
            fit={"methods": ["lagged"]}, imaging={"motion_correction": self.is_realigned}
        )
        names = ("co2", "respiratory")[: 1 + self.has_belt]
        columns = [k for k, channel in enumerate(run.physio.channels) if channel.name in names]
        channels = tuple(run.physio.channels[k] for k in columns)
        physio = replace(run.physio, channels=channels, values=run.physio.values[:, columns])

        def volumes():
            percent = real_noise_pct(np.random.default_rng([self.seed, 1]), self.rest_run, run.series)
            for volume in run.volumes():
                yield replace(
                    volume, data=volume.data + run.truth.phantom.brightness * percent[volume.index] / 100
                )

        return replace(run, protocol=protocol, physio=physio, volumes=volumes)

    def masks(self, run):
        brain, grey = (Image("true", mask, run.series.affine) for mask in (run.truth.mask, run.truth.grey))
        return Masks(brain=brain, grey=grey) if self.is_masked else Masks()

    def __str__(self):
        flags = {"belt": self.has_belt, "masks": self.is_masked}
        setting = " ".join(
            [self.design, *(name for name, is_on in flags.items() if is_on), self.rest_run[9:16]]
        )
        return f"{self.seed} {setting} [{_described(self.variants)}] [{_described(self.faults)}]"


def build_case(seed, part="faults"):
    """``faults`` has one or two; ``response`` lacks a response or is mistimed; ``good`` has no fault."""
    random = np.random.default_rng([seed, 2, PARTS.index(part)])
    design = str(random.choice([name for name in DESIGNS if (part, name) != ("response", "rest")]))
    task, has_belt = DESIGNS[design][0].task, bool(random.random() < _BELT_SHARE)
    variants = faults.draw_variants(random, random.choice(3, p=_VARIANT_COUNT_SHARES), task.kind)
    drawn = ()
    if part == "faults":
        # A hold at 0 s brings the end of the run forward.
        duration_s = (task.duration_s or _REST_S) - (task.first_hold_s or 0) * _has(variants, "hold-at-zero")
        drawn = faults.draw_faults(
            random, 1 + (random.random() < _PAIR_SHARE), task.kind, has_belt, duration_s
        )
    elif part == "response":
        # Many slips are too small to change the map and do not count, so twice as many are drawn.
        name = str(random.choice(faults.NO_RESPONSE + 2 * faults.TIMING))
        drawn = (Condition(name, faults.draw_size(random, name) if name in faults.TIMING else None).sized(),)
    return Case(
        seed=seed,
        design=design,
        has_belt=has_belt,
        is_masked=bool(random.random() < _MASK_SHARE) or _has(drawn, "mean-removed"),
        is_realigned=_has(drawn, "motion"),
        rest_run=str(random.choice(list(cohort_pct("rest")))),
        variants=variants,
        faults=drawn,
    )


def _has(conditions, name):
    return any(each.name == name for each in conditions)


def _described(conditions):
    return ", ".join(
        each.name
        + ("" if each.size is None else f" {each.size:g}")
        + ("" if each.start_s == -math.inf else f" from {each.start_s:g} s")
        + ("" if each.length_s == math.inf else f" for {each.length_s:g} s")
        for each in conditions
    )
