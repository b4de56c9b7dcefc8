"""The total of g h over comparable pairs, for many permutations at once.

This is A of "The U-statistics" in docs/methods.md. No row sums are needed, so each pair is counted
from its later row: as a sum over the events inside that row's time at risk. Exits do not move, so
no permutation needs a sort.
"""

from dataclasses import dataclass

import numpy as np

from ..index import RiskSetIndex, build_index
from ..jit import Flags, Floats, Integers, compiled
from ..kernels import Kernel, is_fast, kernel_scores
from ..pairs.direct import direct_sums
from ..sign_tree import new_tree, signed_sum, store


@dataclass(frozen=True)
class FastTotal:
    index: RiskSetIndex
    share: float
    level_first_group: Integers
    level_scores: Floats | None
    exit_scores: Floats | None

    @property
    def cost(self) -> int:
        return self.index.n_rows

    def __call__(self, levels: Integers) -> Floats:
        ones, scores = self.index.weight, self.exit_scores
        if scores is None:
            return self._total(levels, ones, ones, self.share)
        return self._total(levels, scores, ones, 0.0) - self._total(levels, ones, scores, 0.0)

    def _total(self, levels: Integers, later: Floats, earlier: Floats, share: float) -> Floats:
        """The sum of later_j × earlier_i × g(L_j, L_i), over events i while j is at risk."""
        index, totals = self.index, np.empty(len(levels))
        failing = earlier * index.event
        before = np.append(0.0, np.cumsum(failing))[index.group_starts]
        shared = (levels, index.event, later, failing, share, index.group_starts)
        if self.level_scores is None:
            tree = new_tree(index.n_levels)
            _sign_totals(*shared, before[self.level_first_group], *tree, totals)
        else:
            _difference_totals(
                *shared, self.level_first_group, self.level_scores,
                before, np.zeros_like(before), totals,
            )  # fmt: skip
        return totals


@dataclass(frozen=True)
class DirectTotal:
    index: RiskSetIndex
    share: float
    g: Kernel
    h: Kernel

    @property
    def cost(self) -> int:
        return int((np.diff(self.index.stratum_starts) ** 2 + 10_000).sum())

    def __call__(self, levels: Integers) -> Floats:
        index, totals = self.index, []
        for entry in index.entry[index.level_rows][levels]:
            permuted = build_index(entry, index.exit, index.event, None, index.stratum)
            sums = direct_sums(permuted, self.g, self.h)
            totals.append((sums.untied.rows.sum() + self.share * sums.tied.rows.sum()) / 2)
        return np.array(totals)


def pair_total(index: RiskSetIndex, g: Kernel, h: Kernel, share: float) -> FastTotal | DirectTotal:
    if not (is_fast(g) and is_fast(h)):
        return DirectTotal(index, share, g, h)
    entry_scores, exit_scores = kernel_scores(g, index, "entry"), kernel_scores(h, index, "exit")
    return FastTotal(
        index,
        share,
        index.first_group[index.level_rows],
        None if entry_scores is None else index.centred(entry_scores)[index.level_rows],
        None if exit_scores is None else index.centred(exit_scores),
    )


@compiled
def _sign_totals(
    permutations: Integers,
    event: Flags,
    later: Floats,
    failing: Floats,
    share: float,
    group_starts: Integers,
    failed_before_level: Floats,
    nodes: Floats,
    depth_starts: Integers,
    totals: Floats,
) -> None:
    for draw in range(len(permutations)):
        level, total = permutations[draw], 0.0
        nodes.fill(0.0)
        for group in range(len(group_starts) - 1):
            start, stop = np.uint32(group_starts[group]), np.uint32(group_starts[group + 1])
            if stop - start == 1:
                signs = signed_sum(nodes, 0, depth_starts, level[start])
                total += later[start] * (signs - failed_before_level[np.uint32(level[start])])
                store(nodes, 0, depth_starts, level[start], failing[start])
                continue
            for row in range(start, stop):
                signs = signed_sum(nodes, 0, depth_starts, level[row])
                signs *= 1.0 if event[row] else 1 - share
                total += later[row] * (signs - failed_before_level[level[row]])
            for row in range(start, stop):
                store(nodes, 0, depth_starts, level[row], failing[row])
            for row in range(start, stop):
                if share and not event[row]:
                    total += later[row] * share * signed_sum(nodes, 0, depth_starts, level[row])
        totals[draw] = total


@compiled
def _difference_totals(
    permutations: Integers,
    event: Flags,
    later: Floats,
    failing: Floats,
    share: float,
    group_starts: Integers,
    level_first_group: Integers,
    level_scores: Floats,
    failed_before: Floats,
    scores_before: Floats,
    totals: Floats,
) -> None:
    for draw in range(len(permutations)):
        level, total = permutations[draw], 0.0
        for group in range(len(group_starts) - 1):
            start, stop = group_starts[group], group_starts[group + 1]
            failed, scores = failed_before[group + 1] - failed_before[group], 0.0
            for row in range(start, stop):
                scores += failing[row] * level_scores[level[row]]
            scores_before[group + 1] = scores_before[group] + scores
            for row in range(start, stop):
                score, first = level_scores[level[row]], level_first_group[level[row]]
                gaps = score * (failed_before[group] - failed_before[first])
                gaps -= scores_before[group] - scores_before[first]
                total += later[row] * (gaps + share * (1 - event[row]) * (score * failed - scores))
        totals[draw] = total
