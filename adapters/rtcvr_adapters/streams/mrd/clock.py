"""MRD's time stamps, ticks since the scanner's midnight, as Unix time."""

import time

_DAY_S = 86_400


class ScannerClock:
    """The day is the one that puts the first stamp nearest to now, in this computer's time zone."""

    def __init__(self, tick_s: float) -> None:
        self._tick_s = tick_s
        self._latest_s = time.time()
        self._midnight_s = -time.localtime().tm_gmtoff  # of 1 January 1970; any midnight will do

    def unix_s(self, ticks: int) -> float:
        time_s = self._midnight_s + ticks * self._tick_s
        self._latest_s = time_s + _DAY_S * round((self._latest_s - time_s) / _DAY_S)
        return self._latest_s
