"""A task as a list of blocks. Whatever judges or draws a task reads this, and assumes no period."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Literal

from rtcvr.protocol.settings import Task

_LONGEST_RUN_S = 6 * 3600

BlockKind = Literal["hold", "gas"]


@dataclass(frozen=True)
class Block:
    """``step_mmhg`` is the target above baseline. With ``cycle_s`` it is the upper half of a sinusoid."""

    kind: BlockKind
    onset_s: float
    length_s: float
    step_mmhg: float | None = None
    cycle_s: float | None = None

    @property
    def end_s(self) -> float:
        return self.onset_s + self.length_s

    def later(self, by_s: float) -> "Block":
        return replace(self, onset_s=self.onset_s + by_s) if by_s else self


@dataclass(frozen=True)
class Schedule:
    """Blocks in order of time. One that ``is_open`` does not say how many there are, and simply goes on."""

    blocks: tuple[Block, ...] = ()
    is_open: bool = False

    def __bool__(self) -> bool:
        return bool(self.blocks)

    def rest_before_s(self, number: int) -> float:
        """From the end of the block before it. The first is taken to have as much as the second."""
        number = max(number, 1)
        if number >= len(self.blocks):
            return math.inf
        return self.blocks[number].onset_s - self.blocks[number - 1].end_s

    def ended_by(self, time_s: float) -> tuple[Block, ...]:
        return tuple(block for block in self.blocks if block.end_s <= time_s)

    def longest_spacing_s(self, until_s: float) -> float | None:
        """From one onset to the next, among the blocks that begin by then."""
        onsets_s = [block.onset_s for block in self.blocks if block.onset_s <= until_s]
        return max((later - earlier for earlier, later in pairwise(onsets_s)), default=None)


@lru_cache(maxsize=32)
def schedule_of(task: Task) -> Schedule:
    """Empty if the task does not give its timing."""
    if task.kind == "rest" or task.first_hold_s is None or task.hold_s is None or task.period_s is None:
        return Schedule()
    cycle_s = task.period_s if task.waveform == "sine" else None
    first = Block("hold", task.first_hold_s, task.hold_s)
    if task.kind == "gas":
        first = replace(first, kind="gas", step_mmhg=task.step_mmhg, cycle_s=cycle_s)
    count = task.trials or math.ceil(_LONGEST_RUN_S / task.period_s)
    return Schedule(tuple(first.later(n * task.period_s) for n in range(count)), is_open=not task.trials)
