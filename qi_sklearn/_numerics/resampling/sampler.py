"""Draw or enumerate the valid permutations of entry times.

Taken in exit order, each row picks one of the unused entry times before its exit. The number
of choices never depends on the earlier picks, so uniform picks give a uniform permutation, and
counting through the picks lists every one. A permutation is an array of each row's new level.
This is the null distribution of "Permutation tests" in docs/methods.md.

References
----------
Tsai (1990). Testing the assumption of independence of truncation time and failure time.
Biometrika 77, 169-177.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..index import RiskSetIndex
from ..jit import Floats, Integers, compiled

_ROWS_PER_BATCH = 250_000  # A batch then takes 3 MB, and still outweighs the cost of a call.


@dataclass(frozen=True)
class Sampler:
    level_by_entry: Integers
    n_choices: Integers  # per row

    @classmethod
    def of(cls, index: RiskSetIndex) -> "Sampler":
        """For an index without weights."""
        n_entered = np.repeat(index.n_entered, np.diff(index.group_starts))
        return cls(index.level[index.by_entry], n_entered - np.arange(index.n_rows))

    def count_up_to(self, limit: int) -> int | None:
        """The number of valid permutations, or None if it is above the limit."""
        if np.log(self.n_choices).sum() > math.log(limit) + 1:
            return None
        count = math.prod(self.n_choices[self.n_choices > 1].tolist())
        return count if count <= limit else None

    def batches(self, numbers: range, rng: np.random.Generator | None) -> Iterator[Integers]:
        """Yield the permutations with these numbers, or as many random ones if `rng` is given.

        Each batch overwrites the last: threads that keep allocating slow one another down.
        """
        n_rows = len(self.n_choices)
        size = min(max(_ROWS_PER_BATCH // n_rows, 1), len(numbers))
        fractions, levels = np.empty((size, n_rows)), np.empty((size, n_rows), np.int32)
        for start in numbers[::size]:
            count = min(size, numbers.stop - start)
            if rng is None:
                fractions[:count] = self._picks(np.arange(start, start + count))
            else:
                rng.random(out=fractions[:count])
            _shuffle(self.level_by_entry, self.n_choices, fractions[:count], levels)
            yield levels[:count]

    def _picks(self, numbers: Integers) -> Floats:
        """Each number's digits, in the mixed base of the choices, as fractions of them."""
        place_values = np.cumprod(self.n_choices) // self.n_choices
        return (numbers[:, None] // place_values % self.n_choices + 0.5) / self.n_choices


@compiled
def _shuffle(
    level_by_entry: Integers, n_choices: Integers, fractions: Floats, levels: Integers
) -> None:
    for draw in range(len(fractions)):
        for row in range(len(n_choices)):
            levels[draw, row] = level_by_entry[row]
        for row in range(len(n_choices)):
            pick = np.uint64(row + int(fractions[draw, row] * n_choices[row]))
            levels[draw, row], levels[draw, pick] = levels[draw, pick], levels[draw, row]
