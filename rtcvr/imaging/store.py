"""Where a run's realigned voxels are kept. The engine does no I/O, so a store on disk is handed to it."""

from typing import Protocol

import numpy as np


class VoxelStore(Protocol):
    """Rows only ever get added, so any thread may read those that exist."""

    def append(self, voxels: np.ndarray) -> None: ...

    def row(self, index: int) -> np.ndarray:
        """One volume's float32 voxels. Not to be changed."""

    def block(self, rows: int, voxels: slice) -> np.ndarray:
        """The first ``rows`` volumes of a run of voxels, as a new array (rows, voxels)."""


class MemoryStore:
    def __init__(self) -> None:
        self._rows: list[np.ndarray] = []

    def append(self, voxels: np.ndarray) -> None:
        self._rows.append(voxels)

    def row(self, index: int) -> np.ndarray:
        return self._rows[index]

    def block(self, rows: int, voxels: slice) -> np.ndarray:
        return np.array([row[voxels] for row in self._rows[:rows]])


class ChosenRows:
    """Some rows of another store, to read only."""

    def __init__(self, store: VoxelStore, rows: np.ndarray) -> None:
        self._store, self._rows = store, rows

    def append(self, voxels: np.ndarray) -> None:
        raise TypeError("Rows are added to the whole store.")

    def row(self, index: int) -> np.ndarray:
        return self._store.row(int(self._rows[index]))

    def block(self, rows: int, voxels: slice) -> np.ndarray:
        chosen = self._rows[:rows]
        return self._store.block(int(chosen.max(initial=0)) + 1, voxels)[chosen]
