"""The [curves] table."""

from dataclasses import dataclass

from rtcvr.protocol.section import Section, within


@dataclass(frozen=True)
class Curves(Section):
    length_s: float | None = within(10, 240)
    bel_order: int = within(1, 8, 4)
    bel_decay_s: float | None = within(0.2, 20)
    laguerre_order: int = within(1, 8, 4)
    laguerre_decay: float | None = within(0.01, 0.98)
    beg_order: int = within(1, 8, 4)
