"""The [rest] table."""

from dataclasses import dataclass

from rtcvr.errors import ProtocolError
from rtcvr.protocol.section import Section, within


@dataclass(frozen=True)
class Rest(Section):
    skip_volumes: int = within(0, 1000, 20)
    low_hz: float = within(0, 0.05, 0.005)
    high_hz: float = within(0.05, 10, 0.4)
    alff_low_hz: float = within(0, 1, 0.01)
    alff_high_hz: float = within(0.01, 10, 0.08)
    max_lag_s: float = within(5, 120, 30.0)
    drop_outliers: bool = False
    clamp_negative: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.low_hz >= self.high_hz or self.alff_low_hz >= self.alff_high_hz:
            raise ProtocolError("[rest] has a band whose low_hz is not under its high_hz; widen it.")
