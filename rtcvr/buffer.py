"""An array that only grows, so that snapshots can share it without copying."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike


class Buffer:
    def __init__(self, *row_shape: int, dtype: DTypeLike = np.float64) -> None:
        self._rows = np.empty((64, *row_shape), dtype)
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def append(self, row: ArrayLike) -> None:
        self.extend(np.asarray(row)[np.newaxis])

    def extend(self, rows: np.ndarray) -> None:
        end = self._count + len(rows)
        if end > len(self._rows):
            grown = np.empty((2 * end, *self._rows.shape[1:]), self._rows.dtype)
            grown[: self._count] = self._rows[: self._count]
            self._rows = grown
        self._rows[self._count : end] = rows
        self._count = end

    @property
    def values(self) -> np.ndarray:
        """The rows so far, read-only. Later rows never show in it."""
        count = self._count  # read first: another thread may be extending
        view = self._rows[:count]
        view.flags.writeable = False
        return view
