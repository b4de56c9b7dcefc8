"""Survival in the population, when the hazard before entry is γ times the hazard after it.

Let H be the cumulative baseline hazard since the start, and let subject i have the entry time Lᵢ
and the relative hazard rᵢ. Their chance of living until entry was exp(−γ rᵢ H(Lᵢ)), so they stand
for wᵢ = exp(γ rᵢ H(Lᵢ)) people, and

    S(t) = Σ wᵢ exp(−rᵢ {γ H(t ∧ Lᵢ) + H(t) − H(t ∧ Lᵢ)}) / Σ wᵢ.

For Kaplan-Meier, r = 1 and H is −log of the product-limit curve, which γ = 1 then returns.

References
----------
Mackenzie (2012), International Journal of Biostatistics 8(1), gives the case γ = 1. The ratio is
our own: see "The hazard before entry" in docs/methods.md.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...exceptions import UndefinedTestError
from ..cox.likelihood import RiskSets
from ..index import RiskSetIndex, running_totals
from ..jit import Flags, Floats, Integers, compiled, helper
from .curve import Span
from .life_table import LifeTable
from .product_limit import log_influences, log_variance
from .standardisation import mixture_survival

# The interpolation in log r is then about as exact as the sums that it goes into.
_INTERPOLATION_ERROR = 1e-12
# A relative hazard beyond exp(±40) means certain death, or none, at every step of any cohort.
_LARGEST_LOG_RISK = 40.0
_ROUND_OFF = 1e-12
_NOBODY_ENTERS = "Nobody enters before the end of the curve."


@dataclass(frozen=True)
class HazardAfterEntry:
    """The fitted hazard of one curve, and the entrants who stand for its population."""

    times: Floats  # of the curve's steps
    hazard: Floats  # H: 0 at the start, and then its value after each step
    # The rest is per entrant, in order of entry.
    rows: Integers  # the row of the index at which they enter
    entry_step: Integers  # how many steps come at or before their entry
    weight: Floats  # how many subjects they are, at the later of their entry and the start
    log_risk: Floats | None  # None if everyone has the same hazard
    centre: float = 0.0  # what was taken from a Cox model's linear predictor to give `log_risk`

    @cached_property
    def risk(self) -> Floats | float:
        return 1.0 if self.log_risk is None else bounded_risk(self.log_risk)

    @cached_property
    def hazard_at_entry(self) -> Floats:
        """r H(L)"""
        return self.risk * self.hazard.take(self.entry_step)

    @property
    def has_late_entrants(self) -> bool:
        """If nobody enters after the first event, the ratio changes nothing."""
        return bool(self.entry_step[-1] > 0)

    def is_unlikely(self, ratio: float, least_chance: float) -> Flags:
        """Marks those who had less than this chance of living until entry.

        A ratio above 1 counts as 1, so that raising it does not leave out ever more people.
        """
        return min(ratio, 1) * self.hazard_at_entry > -math.log(least_chance)

    def population_shares(self, ratio: float, least_chance: float = 0.0) -> Floats:
        """w / Σ w, among those who had at least `least_chance` of living until entry."""
        exponent = ratio * self.hazard_at_entry
        if least_chance:
            exponent[self.is_unlikely(ratio, least_chance)] = -np.inf
        shares = self.weight * np.exp(exponent - exponent.max())
        return shares / shares.sum()

    def entering(self, ratio: float, shares: Floats) -> Floats:
        """The part of each entrant's share of the population that lives until entry."""
        return shares * np.exp(-ratio * self.hazard_at_entry)

    def own_survival(self, ratio: float, time: float) -> Floats:
        """Per entrant, survival to one time among the people whom they stand for."""
        whole = self.risk * self.hazard[np.searchsorted(self.times, time, "right")]
        before_entry = np.minimum(whole, self.hazard_at_entry)
        return np.exp((1 - ratio) * before_entry - whole)

    def survival(self, ratio: float, shares: Floats | None = None) -> Floats:
        """S after each step. Entrants who differ in their hazard may be given other `shares`."""
        is_usual = ratio == 1 or not self.has_late_entrants  # Entry times then drop out of the sum.
        if self.log_risk is None:
            return self._usual_survival if is_usual else self._survival_with_one_hazard(ratio)
        shares = self.population_shares(ratio) if shares is None else shares
        if is_usual:
            return self.mean_survival(self.log_risk, shares)
        log_risk = self.log_risk.clip(-_LARGEST_LOG_RISK, _LARGEST_LOG_RISK)
        nodes, node_weights = _chebyshev_nodes(log_risk.min(), log_risk.max())
        survival = np.zeros(len(self.times))
        _sum_over_entrants(
            self.hazard, float(ratio), self.entry_step, log_risk, shares,
            self.entering(ratio, shares), nodes, node_weights, np.exp(nodes),
            np.zeros((2, len(nodes))), survival,
        )  # fmt: skip
        return np.minimum.accumulate(survival.clip(0, 1))

    def mean_survival(self, log_risk: Floats, shares: Floats) -> Floats:
        """After each step, for people with these relative hazards from the start."""
        return mixture_survival(log_risk, shares, self.hazard[1:])

    def _survival_with_one_hazard(self, ratio: float) -> Floats:
        """With r = 1, those who have entered contribute the same to Σ w S(t) at every γ."""
        n_entering = self._n_entering
        hazard = self.hazard[: len(n_entering)]
        # Every w is divided by the largest, so that none overflows.
        still_to_enter = np.cumsum((n_entering * np.exp(ratio * (hazard - hazard[-1])))[::-1])[::-1]
        survival = self._entered_and_alive * math.exp(-ratio * hazard[-1])
        survival[: len(hazard) - 1] += still_to_enter[1:] * np.exp(-ratio * hazard[1:])
        return (survival / still_to_enter[0]).clip(max=1)

    @cached_property
    def _usual_survival(self) -> Floats:
        return np.exp(-self.hazard[1:])

    @cached_property
    def _n_entering(self) -> Floats:
        """By the number of steps before entry."""
        return np.bincount(self.entry_step, self.weight).astype(float, copy=False)

    @cached_property
    def _entered_and_alive(self) -> Floats:
        """After each step, Σ exp(H(Lᵢ) − H(t)) over those who entered before it."""
        alive = np.zeros(len(self.times))
        _carry_forward(self._n_entering, np.exp(self.hazard[:-1] - self.hazard[1:]), alive)
        return alive


def bounded_risk(log_risk: Floats) -> Floats:
    return np.exp(log_risk.clip(-_LARGEST_LOG_RISK, _LARGEST_LOG_RISK))


def entrant_rows(index: RiskSetIndex, subjects: Integers | None, start: float) -> Flags:
    """Marks the first row of each subject who is still followed after the start."""
    if subjects is None:
        return index.exit > start
    is_followed = np.bincount(subjects, index.exit > start) > 0
    first_entry = np.full(len(is_followed), np.inf)
    np.minimum.at(first_entry, subjects, index.entry)
    return is_followed[subjects] & (index.entry == first_entry[subjects])


def product_limit_hazard(table: LifeTable, span: Span, is_entrant: Flags) -> HazardAfterEntry:
    """Kaplan-Meier's hazard. Those who enter before the start are taken to enter at it."""
    index, lines = table.index, table.event_lines(*span)
    rows = index.by_entry[(is_entrant & (index.entry < span.end)).take(index.by_entry)]
    if not len(rows):
        raise UndefinedTestError(_NOBODY_ENTERS)
    steps_before_line = np.cumsum(np.bincount(lines + 1, minlength=index.n_groups + 1))
    entry_step = steps_before_line.take(index.first_group.take(rows))
    staying = table.n_surviving.take(lines) / table.n_at_risk.take(lines)
    hazard = _cumulative_hazard(staying)
    if entry_step[-1] < len(lines) and staying[-1] == 0:
        hazard[-1] = np.inf
    times = table.time.take(lines)
    return HazardAfterEntry(times, hazard, rows, entry_step, index.weight.take(rows), None)


def _cumulative_hazard(staying: Floats) -> Floats:
    """−log of a product-limit curve, from 0, given the share that stays at each step.

    In a resample, the few who are at risk may all leave before others enter. That step would be
    infinite, so it is given the Nelson-Aalen value of 1, as it has in a Cox model.
    """
    return running_totals(-np.log(np.where(staying > _ROUND_OFF, staying, math.exp(-1))))


def cox_hazard(
    sets: RiskSets, linear_predictor: Floats, stratum: int, span: Span, is_entrant: Flags
) -> HazardAfterEntry:
    """A Cox model's hazard in one stratum.

    One who enters before the start counts by their fitted chance of living until then.
    """
    times, index = sets.times, sets.times.index
    own = slice(*index.stratum_starts[stratum : stratum + 2])
    rows = index.by_entry[own]
    rows = rows[(is_entrant & (index.entry < span.end)).take(rows)]
    if not len(rows):
        raise UndefinedTestError(_NOBODY_ENTERS)
    first, stop = np.searchsorted(times.rows, [own.start, own.stop])
    time_rows = times.rows[first:stop]
    at_start, at_end = np.searchsorted(index.exit[time_rows], span, "right")
    centre = float(np.average(linear_predictor[own], weights=index.weight[own]))
    log_risk, entry_step = linear_predictor.take(rows) - centre, times.first.take(rows) - first
    with np.errstate(all="ignore"):
        # The fit centres each run of linked risk sets on its own.
        scale = sets.risk[time_rows] / index.weight[time_rows]
        scale /= np.exp(linear_predictor[time_rows] - centre)
        hazard = np.append(0.0, np.cumsum(sets.hazard[first:stop] * scale))
    hazard -= hazard[at_start]
    risk = bounded_risk(log_risk)
    weight = index.weight.take(rows) * np.exp(risk * hazard.take(entry_step.clip(max=at_start)))
    return HazardAfterEntry(
        index.exit[time_rows[at_start:at_end]], hazard[at_start : at_end + 1], rows,
        (entry_step - at_start).clip(0), weight, log_risk, centre,
    )  # fmt: skip


def with_censoring_before_entry(
    fitted: HazardAfterEntry, index: RiskSetIndex, is_lost: Flags, start: float
) -> HazardAfterEntry:
    """Each entrant also stands for those who were censored before they could enter.

    The weight is 1 / G(L), where G is the product-limit curve of the censorings that `is_lost`
    marks. An event that is tied with a censoring comes first.
    """
    groups = index.first_group.take(fitted.rows)
    lines = slice(groups[0], groups[-1])  # the exits between the first entry and the last
    n_lost = index.group_sums(index.weight * (is_lost & (index.exit > start)))[lines]
    n_at_risk = (index.weight_at_risk - index.group_sums(index.weight * index.event))[lines]
    hazard = _cumulative_hazard(1 - n_lost / np.where(n_lost > 0, n_at_risk, 1.0))
    return replace(fitted, weight=fitted.weight * np.exp(hazard.take(groups - groups[0])))


def survival_with_errors(
    table: LifeTable,
    fitted: HazardAfterEntry,
    ratios: Iterable[float],
    time: float,
    units: Integers | None,
) -> Iterator[tuple[float, float]]:
    """For each ratio, S at one time under Kaplan-Meier's hazard, and its delta-method error.

    S is a weighted mean of the entrants' own survival, so its error has two parts: that of the
    mean, and that of each step of H. At γ = 1 the first is 0, and the second is Greenwood's.
    `units` gives each row's cluster or subject, if the error is to be robust.
    """
    # Entrants are alike if they enter between the same two steps, so the sums run over steps.
    n_to_time = int(np.searchsorted(fitted.times, time, "right"))
    n_entering = np.pad(fitted._n_entering, (0, max(n_to_time + 1 - len(fitted._n_entering), 0)))
    n_steps, whole = len(n_entering) - 1, fitted.hazard[n_to_time]  # Later steps play no part.
    at_entry = fitted.hazard[: n_steps + 1].clip(max=fitted.hazard[fitted.entry_step[-1]])
    before_entry = at_entry.clip(max=whole)
    lines = table.event_lines(-math.inf)
    lines = lines[np.searchsorted(table.time.take(lines), fitted.times[0]) :][:n_steps]
    step_variances = np.diff(log_variance(table, lines, None), prepend=0.0)
    for ratio in ratios:
        share_of_one = np.exp(ratio * (at_entry - at_entry[-1]))
        share_of_one /= n_entering @ share_of_one
        shares, own = n_entering * share_of_one, np.exp((1 - ratio) * before_entry - whole)
        surviving = np.cumsum(shares * own)
        survival, surviving = float(surviving[-1]), surviving[:-1]
        # A larger step of H kills those who have entered, up to `time`. It also raises the weights
        # of those still to enter, which up to `time` just makes up for their deaths.
        slope = ratio * survival * (np.cumsum(shares[:-1]) - 1)
        slope[:n_to_time] -= surviving[:n_to_time]
        slope[n_to_time:] += ratio * (survival - surviving[n_to_time:])
        of_mean = share_of_one * (own - survival)
        if units is None:
            yield survival, math.sqrt(step_variances @ slope**2 + n_entering @ of_mean**2)
            continue
        influence = log_influences(table, lines, slope)
        influence[fitted.rows] += fitted.weight * of_mean.take(fitted.entry_step)
        yield survival, float(np.linalg.norm(np.bincount(units, influence)))


def _chebyshev_nodes(low: float, high: float) -> tuple[Floats, Floats]:
    """Values of log r, and their barycentric weights, between which exp(−r H) is interpolated.

    As a function of log r it is bounded within π/2 of the real axis, whatever H is. So the error
    falls geometrically with the number of nodes, at a rate that the range alone sets.
    """
    half_range = (high - low) / 2
    rate = math.asinh(math.pi / 2 / half_range) if half_range > 0 else math.inf
    n_nodes = 1 + math.ceil(-math.log(_INTERPOLATION_ERROR) / rate)
    angles = math.pi * (np.arange(n_nodes) + 0.5) / n_nodes
    signs = np.resize([1.0, -1.0], n_nodes)
    return low + half_range * (1 + np.cos(angles)), signs * np.sin(angles)


@compiled
def _carry_forward(n_entering: Floats, staying: Floats, alive: Floats) -> None:
    total = 0.0
    for step in range(len(alive)):
        if step < len(n_entering):
            total += n_entering[step]
        total *= staying[step]
        alive[step] = total


@compiled
def _sum_over_entrants(
    hazard: Floats,
    ratio: float,
    entry_step: Integers,
    log_risk: Floats,
    shares: Floats,
    entering: Floats,
    nodes: Floats,
    node_weights: Floats,
    risks: Floats,
    state: Floats,
    survival: Floats,
) -> None:
    """Each entrant is spread over the nodes, so that a step costs one term for each node."""
    entered, waiting = state[0], state[1]
    entrant = 0
    for step in range(len(survival)):
        while entrant < len(shares) and entry_step[entrant] <= step:
            _spread(entering[entrant], log_risk[entrant], nodes, node_weights, entered)
            entrant += 1
        for k in range(len(nodes)):
            entered[k] *= math.exp(risks[k] * (hazard[step] - hazard[step + 1]))
            survival[step] += entered[k]
    # Those who are still to enter are summed from the end, so that nothing is subtracted.
    entrant = len(shares) - 1
    for step in range(entry_step[entrant] - 1, -1, -1):
        while entrant >= 0 and entry_step[entrant] > step:
            _spread(shares[entrant], log_risk[entrant], nodes, node_weights, waiting)
            entrant -= 1
        for k in range(len(nodes)):
            survival[step] += waiting[k] * math.exp(-ratio * risks[k] * hazard[step + 1])


@helper
def _spread(mass: float, value: float, nodes: Floats, node_weights: Floats, sums: Floats) -> None:
    """Add the mass to each node's sum, times that node's Lagrange polynomial at the value."""
    tiny, total = 1e-200, 0.0  # A value that is itself a node must not divide by zero.
    for k in range(len(nodes)):
        total += node_weights[k] / (value - nodes[k] + tiny)
    for k in range(len(nodes)):
        sums[k] += mass * (node_weights[k] / (value - nodes[k] + tiny) / total)
