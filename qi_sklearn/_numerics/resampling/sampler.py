"""Draw or enumerate the valid permutations of entry times.

Taken in exit order, each row picks one of the unused entry times before its exit. The number
of choices never depends on the earlier picks, so uniform picks give a uniform permutation, and
counting through the picks lists every one. A permutation is an array of each row's new level.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..index import RiskSetIndex
from ..jit import Floats, Integers, compiled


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

    def draw(self, rng: np.random.Generator, count: int) -> Integers:
        return self._permute(rng.random((count, len(self.n_choices))))

    def enumerate(self, start: int, count: int) -> Integers:
        place_values = np.cumprod(self.n_choices) // self.n_choices
        picks = np.arange(start, start + count)[:, None] // place_values % self.n_choices
        return self._permute((picks + 0.5) / self.n_choices)

    def _permute(self, fractions: Floats) -> Integers:
        levels = np.tile(self.level_by_entry, (len(fractions), 1))
        _shuffle(levels, fractions, self.n_choices)
        return levels


@compiled
def _shuffle(levels: Integers, fractions: Floats, n_choices: Integers) -> None:
    for draw in range(len(levels)):
        for row in range(len(n_choices)):
            pick = np.uint64(row + int(fractions[draw, row] * n_choices[row]))
            levels[draw, row], levels[draw, pick] = levels[draw, pick], levels[draw, row]
