"""Cells: rows that have the same stratum, entry, exit and outcome.

They are in the same risk sets, so any sum over risk sets can be taken over the cells' totals. A
million rows in whole months make about 20,000 cells.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .jit import Flags, Floats, Integers, compiled


@dataclass(frozen=True)
class Cells:
    rows: Integers  # per cell: its first row
    of_row: Integers  # per row: its cell

    @classmethod
    def of(
        cls, level: Integers, n_levels: int, event: Flags, group_starts: Integers, most: int
    ) -> "Cells | None":
        """None if there would be more than `most`."""
        rows, of_row = np.empty(most, np.int32), np.empty(len(level), np.int32)
        latest = np.full((n_levels, 2), -1, np.int32)
        n_cells = _number_cells(level, event, group_starts, latest, rows, of_row)
        return cls(rows[:n_cells].copy(), of_row) if n_cells <= most else None

    def sums(self, weight: Floats, columns: Floats | None = None) -> Floats:
        """Per cell, the sum of the weight, or of weight × columns."""
        if columns is None:
            return np.asarray(np.bincount(self.of_row, weight), float)
        n_rows = len(weight)
        layout = self.of_row, np.arange(n_rows + 1, dtype=np.int32)
        return sparse.csc_matrix((weight, *layout), (len(self.rows), n_rows)) @ columns

    def means(self, weight: Floats, columns: Floats) -> Floats:
        """Per cell, the weighted mean of the columns; 0 if it has no weight."""
        totals = self.sums(weight)
        return self.sums(weight, columns) / np.where(totals > 0, totals, np.inf)[:, None]


@compiled
def _number_cells(
    level: Integers,
    event: Flags,
    group_starts: Integers,
    latest: Integers,
    rows: Integers,
    of_row: Integers,
) -> int:
    """Stop if `rows` is full. `latest` has, per level and outcome, the last cell that had them."""
    n_cells = 0
    for group in range(len(group_starts) - 1):
        first_cell = n_cells
        for row in range(np.uint64(group_starts[group]), np.uint64(group_starts[group + 1])):
            place = np.uint64(level[row]), np.uint64(event[row])
            if latest[place] < first_cell:
                if n_cells == len(rows):
                    return n_cells + 1
                latest[place], rows[n_cells] = n_cells, row
                n_cells += 1
            of_row[row] = latest[place]
    return n_cells
