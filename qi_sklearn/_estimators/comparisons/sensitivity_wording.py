"""The summary and the methods paragraph of a sensitivity analysis."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..._display.page import Facts, Notes, Page
from ..._display.tables import format_level
from ..._display.times import duration, format_ratios, format_time, with_limits
from ..._numerics.jit import Floats
from ..._version import __version__
from ..curves.wording import format_share
from .measures import HAZARD_RATIO, MEDIAN, RESTRICTED_MEAN, SURVIVAL
from .notes import when
from .sensitivity_result import SensitivityResult
from .tipping import nearer_limit, usual_place

ANCHORED = "anchored"
_RATIO = "pre-entry ratio"
_STAR = "* These rows are not reliable, because a few subjects hold most of the weight."
_MODELS = {
    "kaplan-meier": "the Kaplan-Meier estimator with delayed entry",
    "cox": "a Cox model with delayed entry",
    "cox-entry": "a Cox model with delayed entry and smooth terms in entry time",
}


def summary(result: SensitivityResult, facts: dict[str, str], decimals: int) -> Page:
    if result.anchors:
        facts["anchor"] = "; ".join(result.anchors)
    if result.method != "kaplan-meier":
        facts["covariates"] = ", ".join(result.covariates) or "none"
        facts["model"] = _MODELS[result.method]
    facts["limits"] = f"{format_level(result.alpha)}, in brackets"
    if result.n_resamples:
        facts["limits"] += f", from {result.n_resamples:,} resamples"
    blocks = [
        Facts(facts),
        " ".join(_meaning(result.ratios)),
        _own_table(result, decimals),
        _STAR if np.any(result.is_doubtful) else "",
        " ".join(_ranges(result)),
        _what_is_compared(result),
        _contrast_table(result),
        *(" ".join(_tipping(result, group)) for group in result.others),
        f"The results describe everyone who is alive at {when(result.start, result.unit)} and "
        "would enter if they lived long enough. The data cannot say which ratio is right, and "
        "the truth can lie outside this range if the ratio changes with time.",
        Notes(result.notes),
    ]
    return Page("Sensitivity to the hazard before entry", blocks, decimals)


def _meaning(ratios: Floats) -> Iterator[str]:
    yield (
        f"Nobody is observed before they enter. The {_RATIO} is their hazard then, over the "
        "hazard of those who have entered, and the usual analysis takes it to be 1."
    )
    low, high = ratios[0], ratios[-1]
    if low < 1:
        who = "nobody can die before entry" if low == 0 else "people die less often before entry"
        yield f"At {low:g}, {who}, as when people enter because their disease has progressed."
    if high > 1:
        yield (
            f"At {high:g}, those who have not entered are the sicker ones, as when frail patients "
            "are referred late or never."
        )


def _are_doubtful(result: SensitivityResult, *groups: int) -> list[bool]:
    return [any(by_group[group] for group in groups) for by_group in result.is_doubtful]


def _scenario_names(result: SensitivityResult, *groups: int) -> list[str]:
    """With a star where the curve of one of these groups is not reliable."""
    names = [f"{ratio:g}" for ratio in result.ratios] + [ANCHORED] * result.is_anchored
    return [n + "*" * star for n, star in zip(names, _are_doubtful(result, *groups), strict=True)]


def _own_table(result: SensitivityResult, decimals: int) -> pd.DataFrame:
    rows = {}
    for group, name in enumerate(result.names):
        scenarios = ["any"] if result.is_untouched[group] else _scenario_names(result, group)
        for scenario, own in zip(scenarios, result.own[:, group], strict=False):
            times = [_times(own[measure], result) for measure in (MEDIAN, RESTRICTED_MEAN)]
            rows[group, name, scenario] = [format_share(own[SURVIVAL], decimals - 1), *times]
    horizon = format_time(result.horizon, 4)
    return _table(rows, [f"survival at {horizon}", "median", f"mean to {horizon}"])


def _what_is_compared(result: SensitivityResult) -> str:
    if not result.others:
        return ""
    who = _group(result, result.others[0]) if len(result.others) == 1 else "each group"
    return (
        f"The next table compares {who} with {_group(result, result.reference)}, up to "
        f"{when(result.horizon, result.unit)}."
    )


def _contrast_table(result: SensitivityResult) -> pd.DataFrame:
    rows = {}
    for k, group in enumerate(result.others):
        scenarios = _scenario_names(result, group, result.reference)
        for scenario, found in zip(scenarios, result.contrasts[:, k], strict=True):
            points = [
                f"{100 * value:+.0f}" if math.isfinite(value) else "n/a" for value in found[0]
            ]
            cells = [
                _hazard_ratio(found[HAZARD_RATIO]),
                _joined(points, found[0]),
                _times(found[1], result),
            ]
            rows[group, result.names[group], scenario] = cells
    return _table(rows, ["hazard ratio", "survival difference, points", "difference in means"])


def _table(rows: dict[tuple[int, str, str], list[str]], columns: list[str]) -> pd.DataFrame:
    """With a column for the group only if there are several."""
    if not rows:
        return pd.DataFrame()
    index = pd.MultiIndex.from_tuples(list(rows), names=["place", "group", "ratio"])
    is_one_group = len({place for place, _, _ in rows}) == 1
    index = index.droplevel(["place", "group"] if is_one_group else "place")
    return pd.DataFrame(list(rows.values()), index, columns)


def _joined(texts: list[str], row: Floats, level: str = "") -> str:
    return texts[0] if np.isnan(row[1:]).all() else with_limits(texts, level)


def _times(row: Floats, result: SensitivityResult) -> str:
    """The span sets one number of decimals for all: 2 for 3 years, and 1 for 60 months."""
    decimals = max(2 - math.floor(math.log10((result.horizon - result.start) / 2.5)), 0)
    words = ["n/a" if math.isnan(time) else "not reached" for time in row]
    texts = [
        f"{t:.{decimals}f}" if math.isfinite(t) else w for t, w in zip(row, words, strict=True)
    ]
    return texts[0] if np.isinf(row).all() else _joined(texts, row)


def _hazard_ratio(row: Floats, level: str = "") -> str:
    return _joined(format_ratios(row), row, level)


def _ratio(ratio: float) -> str:
    """A pre-entry ratio that was found, with a digit even if it is close to 0."""
    return f"{ratio:.1g}" if 0 < ratio < 0.01 else f"{ratio:.2f}"


def _ranges(result: SensitivityResult, *, in_past: bool = False) -> Iterator[str]:
    ratios, horizon = result.ratios, when(result.horizon, result.unit)
    is_, runs = ("was", "ranged") if in_past else ("is", "ranges")
    for group in range(len(result.names)):
        where = f" in {_group(result, group)}" if result.others else ""
        survival = result.own[:, group, SURVIVAL, 0]
        if result.is_untouched[group]:
            enters, has = ("entered", "had") if in_past else ("enters", "has")
            yield f"Nobody{where} {enters} after the first event, so the ratio {has} no effect."
            continue
        if len(ratios) > 1:
            yield (
                f"Survival at {horizon}{where} {runs} from {survival[0]:.0%} at a ratio of "
                f"{ratios[0]:g} to {survival[len(ratios) - 1]:.0%} at {ratios[-1]:g}."
            )
        if (implied := result.anchored_ratios[group]) is not None:
            yield (
                f"With the anchor, the ratio{where} {is_} {implied:.2f}, and survival at {horizon} "
                f"{is_} {survival[-1]:.0%}."
            )


def _group(result: SensitivityResult, group: int) -> str:
    name = result.names[group]
    return name if name != str(result.labels[group]) else f'the group "{name}"'


def _tipping(result: SensitivityResult, group: int, *, in_past: bool = False) -> Iterator[str]:
    k, ratios = result.others.index(group), result.ratios
    rows, (of_estimate, of_limit) = result.contrasts[:, k, HAZARD_RATIO], result.tipping[k]
    usual, level = rows[usual_place(ratios)], format_level(result.alpha) if in_past else ""
    is_, reaches, stays = ("was", "reached", "stayed") if in_past else ("is", "reaches", "stays")
    if math.isnan(usual[0]):
        return
    yield (
        f"At a {_RATIO} of {ratios[usual_place(ratios)]:g}, the hazard ratio of "
        f"{_group(result, group)} against {_group(result, result.reference)} {is_} "
        f"{_hazard_ratio(usual, level)}."
    )

    everywhere = f"at every ratio from {ratios[0]:g} to {ratios[-1]:g}"
    course = f"{reaches} 1 at a ratio of {_ratio(of_estimate)}"
    if math.isnan(of_estimate):
        course = f"{stays} {'below' if usual[0] < 1 else 'above'} 1 {everywhere}"
    if not math.isnan(of_limit):
        column = nearer_limit(np.interp(of_limit, ratios, rows[: len(ratios), 0]))
        side = "upper" if column == 2 else "lower"
        course += f", and its {side} limit {reaches} 1 at a ratio of {_ratio(of_limit)}"
    elif not np.isnan(rows[: len(ratios)]).any():
        verb = "include" if usual[1] <= 1 <= usual[2] else "exclude"
        course += f", and its limits {verb}{'d' * in_past} 1 throughout"
    if len(ratios) > 1:
        yield f"It {course}."
    if len(ratios) > 1 and not in_past and (usual[2] < 1 or usual[1] > 1):
        if math.isnan(of_limit) and not np.isnan(rows[: len(ratios)]).any():
            is_doubtful = any(_are_doubtful(result, group, result.reference)[: len(ratios)])
            where = (
                "wherever the estimates are reliable" if is_doubtful else "over this whole range"
            )
            yield f"So the evidence of a difference holds {where}."
        elif not math.isnan(of_limit):
            side = "above" if of_limit < ratios[usual_place(ratios)] else "below"
            yield f"So this finding rests on the ratio being {side} {_ratio(of_limit)}."
    if result.is_anchored:
        yield f"With the anchor, the hazard ratio {is_} {_hazard_ratio(rows[-1], level)}."


def methods_paragraph(result: SensitivityResult) -> str:
    sentences = [*_methods(result), *_ranges(result, in_past=True)]
    for group in result.others:
        sentences += _tipping(result, group, in_past=True)
    is_doubtful = np.any(result.is_doubtful, axis=1)[: len(result.ratios)]
    if is_doubtful.any():
        ratios = _series([f"{ratio:g}" for ratio in result.ratios[is_doubtful]])
        sentences.append(
            f"At a ratio of {ratios}, a few large weights made the estimates unstable."
        )
    return " ".join([*sentences, f"The analysis used qi-sklearn {__version__}."])


def _methods(result: SensitivityResult) -> Iterator[str]:
    yield (
        "Analyses of left-truncated data assume that the hazard before study entry equals the "
        "hazard after it, which cannot be checked from the data."
    )
    yield (
        "In a sensitivity analysis, we set the hazard before entry to "
        f"{_series([f'{ratio:g}' for ratio in result.ratios])} times the hazard after entry "
        f"(the {_RATIO})."
    )
    adjusted = f", adjusted for {_series(result.covariates)}" if result.covariates else ""
    yield (
        f"The hazard after entry was estimated{' in each group' if result.others else ''} by "
        f"{_MODELS[result.method]}{adjusted}, and each participant was weighted by the inverse of "
        "the probability of surviving until entry, extending the estimator of Mackenzie (2012)."
    )
    yield from _preparation(result)
    if result.least_chance:
        yield (
            f"Participants for whom that probability was under {result.least_chance:.0%} were "
            "given no weight where they would have dominated the estimate."
        )
    if result.has_censoring_weights:
        yield "The weights also allowed for the probability of being censored before entry."
    if result.is_standardised:
        yield (
            "Survival was standardised to a common population, by averaging over its covariates "
            "or, where entry times were needed, by entropy balancing (Hainmueller 2012)."
        )
    if result.is_stratified:
        yield "Survival was estimated within strata and averaged over them."
    if result.is_anchored:
        yield (
            "We also chose the ratio at which survival matched an external estimate of "
            f"{_series(result.anchors)}."
        )
    measures = "restricted means and hazard ratios" if result.others else "restricted means"
    yield (
        f"Estimates are conditional on survival to {when(result.start, result.unit)}, and "
        f"{measures} were taken up to {when(result.horizon, result.unit)}."
    )
    if result.n_resamples:
        units = "clusters" if result.is_clustered else "participants"
        exception = ""
        if result.method == "kaplan-meier" and not (result.is_stratified and result.is_clustered):
            exception = ", or from standard formulas where the ratio left the curves unchanged"
        yield (
            f"Confidence intervals came from {result.n_resamples:,} bootstrap resamples of the "
            f"{units}{exception}."
        )


def _preparation(result: SensitivityResult) -> Iterator[str]:
    if result.is_sampled:
        yield "The participants' sampling weights were applied throughout."
    if result.is_rounded:
        yield "Times were rounded to allow for the resolution with which they had been recorded."
    if result.lag:
        who = "each participant's entry"
        if result.lag_only_after is not None:
            who = f"entry for those who entered after {when(result.lag_only_after, result.unit)}"
        yield f"Follow-up was taken to begin {duration(result.lag, result.unit)} after {who}."


def _series(items: list[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last
