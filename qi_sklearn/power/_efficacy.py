"""Pitman efficacy and relative efficiency of the tests with h = sign."""

import inspect
import math
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from ._entry_grid import EntryDistribution
from ._pitman import Curve, Integrals, LocalAlternative, integrate

Kernel = str | Callable[[np.ndarray, np.ndarray], np.ndarray]
Hazard = float | Curve

# The grid is doubled until the integral settles, up to a size that still fits in little memory.
_FIRST_RESOLUTION, _LAST_RESOLUTION = 2**12, 2**19
_GRID_TOLERANCE = 1e-4  # a digit finer than efficiencies are quoted
# An integral that converges is all but unchanged when the neglected tail grows to the second.
_TAIL, _WIDER_TAIL = 1e-13, 1e-10
_TAIL_TOLERANCE = 1e-3  # A divergent tail adds far more than this over those three decades.


def efficacy(
    g: Kernel,
    *,
    entry: Any,
    hazard: Hazard,
    a: str | Curve = "linear",
    model: str = "relative",
    hazard_before_entry: Hazard | None = None,
    censoring_before_entry: Hazard = 0.0,
    censoring_after_entry: Hazard = 0.0,
    lower_cut: float | None = None,
    upper_cut: float | None = None,
) -> float:
    """Compute the Pitman efficacy of the test with kernels `g` and h = sign, by quadrature.

    If the hazard of a subject who entered at L is ``hazard(t) * (1 + beta * a(L))`` for a small
    beta, the test's z on n enrolled subjects is about normal, with variance 1 and a mean of
    size ``abs(beta) * sqrt(n * efficacy)``.

    Parameters
    ----------
    g : {"sign", "linear", "rank", "cdf"} or Difference
        The kernel of entry times. "rank" is the sample rank, as in `QuasiIndependenceTest`: it
        follows the entry times of those who were enrolled. "cdf" is the distribution function
        of `entry` before truncation, which the paper puts in its place.
    entry : SciPy distribution
        Entry time in the population, before truncation; continuous or discrete.
    hazard : float or callable
        The hazard of the event after entry, under quasi-independence. Every hazard here is a
        constant or a vectorised function of the time since the origin.
    a : "linear" or callable, default="linear"
        The shape of the dependence, as a vectorised function of entry time.
    model : {"relative", "excess"}, default="relative"
        With "excess", the alternative is ``hazard(t) + beta * a(L)``.
    hazard_before_entry : float or callable, optional
        The hazard of the event before entry; `hazard` by default. With 0, and no censoring
        before entry, `entry` describes the enrolled subjects themselves.
    censoring_before_entry, censoring_after_entry : float or callable, default=0.0
        The hazards of censoring (the paper's ψ0 and ψ1).
    lower_cut, upper_cut : float, optional
        Keep only the entry times above `lower_cut` and up to `upper_cut`.

    Returns
    -------
    float
        The squared drift over the variance, per enrolled subject. The grid is refined until
        both settle to four digits; expect three if `a` or a hazard has a jump.

    Raises
    ------
    ValueError
        If an integral diverges, as it does for ``a(L) = 1 / L`` with entry times near zero.
        The message names the cut to set.

    See Also
    --------
    relative_efficiency : The ratio of two efficacies.
    rejection_rates : Power by simulation, for any test and any size of effect.

    References
    ----------
    Choi, Tsai and Paik (2017). A general class of quasi-independence tests for left-truncated
    right-censored data. arXiv:1709.03555.

    Jones and Crowley (1992). Nonparametric tests of the Markov model for survival data.
    Biometrika 79, 513-522.

    Examples
    --------
    The subjects needed for 80% power, at the 5% level, against beta = 0.2:

    >>> from scipy import stats
    >>> from qi_sklearn.power import efficacy
    >>> per_subject = efficacy("linear", entry=stats.expon(scale=0.5), hazard=0.3)
    >>> z = stats.norm.ppf(0.975) + stats.norm.ppf(0.8)
    >>> round(z**2 / (0.2**2 * per_subject))
    1484
    """
    if model not in ("relative", "excess"):
        raise ValueError(f"model must be 'relative' or 'excess', not {model!r}.")
    if not (callable(a) or (isinstance(a, str) and a == "linear")):
        raise ValueError(f"a must be 'linear' or a function of entry time, not {a!r}.")
    alternative = LocalAlternative(
        a=partial(_evaluate, a, "a") if callable(a) else np.asarray,
        is_excess=model == "excess",
        hazard=_as_hazard(hazard, "hazard"),
        hazard_before_entry=_as_hazard(
            hazard if hazard_before_entry is None else hazard_before_entry, "hazard_before_entry"
        ),
        censoring_before_entry=_as_hazard(censoring_before_entry, "censoring_before_entry"),
        censoring_after_entry=_as_hazard(censoring_after_entry, "censoring_after_entry"),
    )
    distribution = EntryDistribution(entry, lower_cut, upper_cut)
    integrals = _converged_integrals(_as_score(g), alternative, distribution)
    is_lost_in_rounding = abs(integrals.drift) < 1e-12 * integrals.drift_scale
    return 0.0 if is_lost_in_rounding else integrals.drift**2 / integrals.variance


def relative_efficiency(g: Kernel, reference: Kernel = "sign", **design: Any) -> float:
    """Compute the Pitman efficiency of one test with h = sign relative to another.

    At 1.5, the reference test needs 1.5 times the subjects for the same power against a small
    effect.

    Parameters
    ----------
    g : {"sign", "linear", "rank", "cdf"} or Difference
        The kernel of entry times.
    reference : {"sign", "linear", "rank", "cdf"} or Difference, default="sign"
        The kernel to compare it with. The default is the conditional Kendall's tau.
    **design
        The keywords of `efficacy`, which has the references. `entry` and `hazard` are required.

    Returns
    -------
    float
        The efficacy of `g` over that of `reference`.

    Examples
    --------
    >>> from scipy import stats
    >>> from qi_sklearn.power import relative_efficiency
    >>> round(relative_efficiency("linear", entry=stats.expon(scale=0.5), hazard=0.3), 2)
    1.51
    """
    reference_efficacy = efficacy(reference, **design)
    if reference_efficacy == 0:
        raise ValueError(
            "The reference test has no power against this alternative, so the ratio is "
            "undefined. Check that a varies with entry time, or choose another reference."
        )
    return efficacy(g, **design) / reference_efficacy


def _converged_integrals(
    score: str | Curve, alternative: LocalAlternative, distribution: EntryDistribution
) -> Integrals:
    def at(resolution: int, lower_tail: float = _TAIL, upper_tail: float = _TAIL) -> Integrals:
        grid = distribution.grid(resolution, lower_tail, upper_tail)
        if grid.times[0] == grid.times[-1]:
            raise ValueError("Everyone enters at the same time. Give entry some spread.")
        with np.errstate(over="ignore", invalid="ignore"):
            return integrate(score, alternative, grid, resolution)

    resolution = _FIRST_RESOLUTION
    fine = at(resolution)
    if fine.variance == 0:
        raise ValueError(
            "The statistic has no variance. Check that hazard is positive and that g varies, "
            "and set lower_cut if entry times reach far below zero."
        )
    is_settled = False
    while not is_settled and resolution < _LAST_RESOLUTION:
        resolution *= 2
        coarse, fine = fine, at(resolution)
        is_settled = _agree(coarse, fine, _GRID_TOLERANCE)
    if not is_settled:
        raise ValueError(
            "The integral does not settle as its grid is refined. Make a and g bounded, or set "
            "lower_cut and upper_cut to a range of entry times in which they are."
        )
    if not _agree(at(resolution, lower_tail=_WIDER_TAIL), fine, _TAIL_TOLERANCE):
        raise _divergence("earliest", "lower_cut")
    if not _agree(at(resolution, upper_tail=_WIDER_TAIL), fine, _TAIL_TOLERANCE):
        raise _divergence("latest", "upper_cut")
    return fine


def _agree(first: Integrals, second: Integrals, tolerance: float) -> bool:
    return (
        all(map(math.isfinite, [*first, *second]))
        and abs(first.drift - second.drift) <= tolerance * second.drift_scale
        and abs(first.variance - second.variance) <= tolerance * second.variance
        and abs(first.drift_scale - second.drift_scale) <= tolerance * second.drift_scale
    )


def _divergence(end: str, cut: str) -> ValueError:
    return ValueError(
        f"The integral diverges at the {end} entry times, or converges too slowly to trust. "
        f"Set {cut} to the {end} entry time that the study admits; the result depends on it."
    )


def _as_score(g: Kernel) -> str | Curve:
    if callable(g):
        if _takes_one_time(g):
            raise TypeError("g takes two times. For a function b of one, pass Difference(b).")
        return partial(_score_of_difference, g)
    if g == "linear":
        return np.asarray
    if g in ("sign", "rank", "cdf"):
        return g
    raise ValueError(f"g must be 'sign', 'linear', 'rank', 'cdf' or a Difference, not {g!r}.")


def _takes_one_time(function: Callable[..., np.ndarray]) -> bool:
    if isinstance(function, np.ufunc):
        return function.nin == 1
    return inspect.isfunction(function) and function.__code__.co_argcount == 1


def _score_of_difference(g: Callable[..., np.ndarray], times: np.ndarray) -> np.ndarray:
    """Recover b, up to a constant, from g(s, t) = b(s) - b(t)."""
    anchor = np.full_like(times, times[len(times) // 2])
    score = _evaluate(lambda s: g(s, anchor), "g", times)
    # Check the form on other pairs: each time with its opposite in the grid.
    opposite_times, opposite_score = times[::-1], score[::-1]
    error = g(times, opposite_times) - (score - opposite_score)
    rounding = 1e-8 * (np.abs(score) + np.abs(opposite_score) + np.median(np.abs(score)))
    if np.any(np.abs(error) > rounding):
        raise ValueError(
            "The efficacy is known only for g = 'sign' and for g(s, t) = b(s) - b(t). Use "
            "rejection_rates for other kernels."
        )
    return score


def _as_hazard(hazard: Hazard, name: str) -> Curve:
    if callable(hazard):
        return partial(_evaluate_hazard, hazard, name)
    if not (isinstance(hazard, Real) and 0 <= hazard < math.inf):
        raise ValueError(f"{name} must be a number from 0 up or a function of time: {hazard!r}.")
    return partial(np.full_like, fill_value=float(hazard))


def _evaluate_hazard(hazard: Curve, name: str, times: np.ndarray) -> np.ndarray:
    values = _evaluate(hazard, name, times)
    if np.any(values < 0):
        raise ValueError(
            f"{name} is negative at time {times[values < 0][0]:.6g}. Bound it at 0, or keep "
            "entry times in range with lower_cut and upper_cut."
        )
    return values


def _evaluate(function: Curve, name: str, times: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        values = np.broadcast_to(np.asarray(function(times), dtype=float), times.shape)
    is_finite = np.isfinite(values)
    if not is_finite.all():
        raise ValueError(
            f"{name} is not finite at time {times[~is_finite][0]:.6g}. Make it finite there, or "
            "keep entry times away from it with lower_cut or upper_cut."
        )
    return values
