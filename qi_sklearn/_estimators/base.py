"""What all estimators share: two ways to give data, and summaries."""

import copy
import functools
import inspect
import math
from collections.abc import Callable, Hashable
from typing import Any, ClassVar, Self, TypeVar, cast

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._display.page import Page
from .._display.tables import format_count, format_p
from .._input.cohort import Cohort
from .._input.design_size import memory_errors_explained
from .._input.reading import Covariates, build_cohort
from .._input.roles import Roles, assign_roles
from .._migration import upgraded
from .._stored import stored
from .._warn import warn
from ..exceptions import DependenceError, DependenceWarning, DroppedRowsWarning, InvalidDataError
from .options import Rule, check_options, parameter_names
from .pass_through import PassThroughMixin

Fit = TypeVar("Fit", bound=Callable[..., Any])


def checks_keywords(fit: Fit) -> Fit:
    """Say where a setting goes, if it is passed to `fit`. Python's own error names a base class."""
    known = set(inspect.signature(fit).parameters)

    @functools.wraps(fit)
    def checked(self: Any, *data: Any, **keywords: Any) -> Any:
        for name in keywords.keys() - known:
            owner, advice = type(self).__name__, ""
            if name in parameter_names(self):
                advice = f" It is a setting of the estimator, so write {owner}({name}=...)."
            raise TypeError(f"{owner}.fit() got an unexpected keyword argument {name!r}.{advice}")
        return fit(self, *data, **keywords)

    return cast(Fit, checked)


@stored
class CohortEstimator(BaseEstimator):
    """An estimator that is fitted to a left-truncated cohort."""

    _uses_covariates: ClassVar[bool] = False
    #: Of "cluster_col" and "sampling_weights_col", those that the estimator can allow for.
    _honours: ClassVar[tuple[str, ...]] = ()
    #: What it takes for a subject: "one row", "several rows", or "several events" too.
    _takes: ClassVar[str] = "one row"
    #: Whether the event column names causes. If so, a parameter `censored_value` is honoured.
    _has_causes: ClassVar[bool] = False
    #: If False, data with no entry times is taken too, with everyone at risk from the start.
    _needs_entry: ClassVar[bool] = True
    _rules: ClassVar[dict[str, Rule]] = {}
    on_invalid: str

    @checks_keywords
    def fit(
        self,
        X: Any,
        y: Any = None,
        event_col: Hashable | None = None,
        *,
        entry_col: Hashable | None = None,
        duration_col: Hashable | None = None,
        strata: Any = None,
        weights_col: Hashable | None = None,
        formula: str | None = None,
        sample_weight: Any = None,
        id_col: Any = None,
        cluster_col: Any = None,
        sampling_weights_col: Any = None,
    ) -> Self:
        """Fit to a data frame, as in lifelines, or to `X` and `y`, as in scikit-learn.

        Parameters
        ----------
        X : data frame, array or None
            The cohort, or its covariates if `y` holds the outcome. It is never changed.
        y : str or array
            The name of the exit-time column, or the result of `make_target`. A data frame with
            the columns ``entry``, ``exit`` and ``event`` works too, as does an (n, 3) array.
        event_col : str, optional
            A column of 0/1 or booleans. With none, nothing is censored.
        entry_col : str
            The entry times, measured from the same origin as the exit times. Every test needs
            them; `DelayedEntryCox` without them takes everyone as at risk from the start.
        duration_col : str, optional
            The name of the exit-time column, in the place of `y`.
        strata : str, list of str or array, optional
            Columns, or a label for each row. Rows are compared only within strata.
        weights_col : str, optional
            A column of frequencies: how many subjects each row stands for.
        formula : str, optional
            The covariates, for estimators that use any; ``"1"`` for none. By default they are
            all the columns of `X` that have no other role.
        sample_weight : array, optional
            Frequencies, in the place of `weights_col`.
        id_col : str or array, optional
            The subject of each row, where a subject has several (start, stop] rows. A subject
            enters at the start of their first row.
        cluster_col : str or array, optional
            Groups of subjects who are not independent, such as families or centres.
        sampling_weights_col : str or array, optional
            Case-cohort, survey or propensity weights. An estimator that cannot allow for these,
            or for clusters, refuses them.

        Returns
        -------
        self
        """
        return self._fit_arguments(
            X, y, event_col, entry_col=entry_col, duration_col=duration_col, strata=strata,
            weights_col=weights_col, formula=formula, sample_weight=sample_weight,
            id_col=id_col, cluster_col=cluster_col, sampling_weights_col=sampling_weights_col,
        )  # fmt: skip

    def _fit_arguments(
        self, X: Any, *outcome: Any, formula: str | None = None, strata: Any = None, **given: Any
    ) -> Self:
        """The work of `fit`. A subclass may add `further=`, which goes to `assign_roles`."""
        self._begin_fit()
        if not self._uses_covariates and formula not in (None, "1"):
            raise ValueError(self._why_no_formula())
        self._refuse_roles(**{r: given.get(r) for r in ("cluster_col", "sampling_weights_col")})
        strata = self._default_strata() if strata is None else strata
        roles = assign_roles(X, *outcome, strata=strata, needs_entry=self._needs_entry, **given)
        if not self._uses_covariates:
            return self._fit_roles(X, roles, None)
        with memory_errors_explained(roles.n_rows):
            return self._fit_roles(X, roles, Covariates(X, formula))

    def _fit_roles(self, X: Any, roles: Roles, covariates: Covariates | None) -> Self:
        cohort = build_cohort(
            roles,
            self.on_invalid,
            covariates,
            allow_recurrence=self._takes == "several events",
            has_causes=self._has_causes,
            censored_value=getattr(self, "censored_value", 0),
        )
        cohort = self._prepared(cohort, roles)
        if self._takes == "one row":
            cohort = joined_for_pairs(cohort)
        self._input_notes = cohort.notes
        self._before_fit(roles)
        self._fit_cohort(cohort)
        self._record_input(X, roles, cohort)
        self._after_fit()
        return self

    def _begin_fit(self) -> None:
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)  # A failed fit must not leave an earlier one's results.
        check_options(vars(self), self._rules)
        # A list of terms could be changed in place.
        settings = {name: getattr(self, name) for name in parameter_names(self)}
        self._settings = {k: list(v) if isinstance(v, list) else v for k, v in settings.items()}

    def _why_no_formula(self) -> str:
        return (
            f"{type(self).__name__} does not adjust for covariates, so it takes no formula. "
            "Use CoxScoreTest or QuasiIndependenceDiagnostic, or pass strata=."
        )

    def _refuse_roles(self, **roles: Any) -> None:
        for role, given in roles.items():
            if given is not None and role not in self._honours:
                raise InvalidDataError(
                    f"{type(self).__name__} cannot allow for {role}, and would be wrong to ignore "
                    "it. QuasiIndependenceDiagnostic, CoxScoreTest and DelayedEntryCox can."
                )

    def _fit_cohort(self, cohort: Cohort) -> None:
        raise NotImplementedError

    def _default_strata(self) -> Any:
        return None

    def _prepared(self, cohort: Cohort, roles: Roles) -> Cohort:
        """The cohort to fit and to count, given the one that was read."""
        return cohort

    def _before_fit(self, roles: Roles) -> None:
        """Take note of how the data was given."""

    def _after_fit(self) -> None:
        """Act on the results, once they are all in place."""

    def _table(self) -> pd.DataFrame:
        raise NotImplementedError

    def _describe(self, decimals: int = 3) -> Page:
        raise NotImplementedError

    def _count_events(self, cohort: Cohort) -> int:
        return cohort.n_events

    def _record_input(self, X: Any, roles: Roles, cohort: Cohort) -> None:
        self.n_samples_, self.n_events_ = cohort.n_samples, self._count_events(cohort)
        self.n_dropped_, self._n_strata = cohort.n_dropped, cohort.index.n_strata
        self._n_clusters = cohort.n_clusters
        self._record_features(X, roles)

    def _record_features(self, X: Any, roles: Roles) -> None:
        if roles.frame is not None:
            names = roles.frame.columns.tolist()
            self.n_features_in_ = len(names)
            if names and all(isinstance(name, str) for name in names):
                self.feature_names_in_ = np.array(names, dtype=object)
        elif X is not None:
            shape = getattr(X, "shape", None) or np.asarray(X, dtype=object).shape
            self.n_features_in_ = shape[1] if len(shape) > 1 else 1

    def _sample_facts(self, events: str = "events") -> dict[str, str]:
        facts = {"subjects": format_count(self.n_samples_), events: format_count(self.n_events_)}
        if self.n_dropped_:
            facts["rows dropped"] = format_count(self.n_dropped_)
        if self._n_clusters:
            facts["clusters"] = format_count(self._n_clusters)
        if self._n_strata > 1:
            facts["strata"] = format_count(self._n_strata)
        return facts

    def _as_fitted(self) -> Self:
        """A copy with the settings of the fit, whatever `set_params` has changed since."""
        check_is_fitted(self)
        fitted = copy.copy(self)
        for name, value in self._settings.items():
            setattr(fitted, name, value)
        return fitted

    def _page(self, decimals: int = 3) -> Page:
        page = self._as_fitted()._describe(decimals)
        return page.with_notes(self._input_notes)

    @property
    def summary(self) -> pd.DataFrame:
        """The results as a table, with lifelines' column names where it has any."""
        return self._as_fitted()._table()

    def print_summary(self, decimals: int = 3, style: str | None = None) -> None:
        """Print the results, and what they mean.

        Parameters
        ----------
        decimals : int, default=3
        style : {"text", "ascii", "html", "latex"}, optional
            By default, HTML in a notebook and text elsewhere. ``"ascii"`` is lifelines' name
            for text.
        """
        self._page(decimals).show(style)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(upgraded(self, state))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "n_samples_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = not self._uses_covariates
        tags.no_validation = not self._uses_covariates
        return tags


def extends_fit(fit: Fit, shared: Callable[..., Any] = CohortEstimator.fit) -> Fit:
    """Decorate ``fit(self, *data, new_keyword=None, **roles)`` in a subclass.

    scikit-learn routes metadata by the signature of `fit`, so this spells out the shared
    arguments there. The method's own docstring lists only its new parameters, which are added to
    the shared ones.
    """
    signature = inspect.signature(shared)
    own = [p for p in inspect.signature(fit).parameters.values() if p.kind is p.KEYWORD_ONLY]
    fit.__signature__ = signature.replace(parameters=[*signature.parameters.values(), *own])  # type: ignore[attr-defined]
    head, returns, tail = (inspect.getdoc(shared) or "").partition("\nReturns\n")
    fit.__doc__ = f"{head}{inspect.cleandoc(fit.__doc__ or '')}\n{returns}{tail}"
    return checks_keywords(fit)


class CohortTest(PassThroughMixin, CohortEstimator):
    """A test with a p-value, which can warn or raise when it rejects."""

    alpha: float
    on_violation: str

    def _set_p_value(self, log_p: float, p: float | None = None) -> None:
        self._log_p = log_p
        self.p_value_ = math.exp(log_p) if p is None else p

    def _summary_frame(self, statistic: float, label: str, **columns: float) -> pd.DataFrame:
        row = {"test_statistic": statistic, "p": self.p_value_, "-log2(p)": bits(self._log_p)}
        return pd.DataFrame([row | columns], index=[label])

    def _conclusion(self, hypothesis: str = "Quasi-independence") -> str:
        if math.isnan(self.p_value_):
            return "There is no p-value."
        if self._is_rejected():
            return f"{hypothesis} is rejected at the {self.alpha:g} level."
        return (
            f"{hypothesis} is not rejected at the {self.alpha:g} level; that is no proof that it "
            "holds."
        )

    def _is_rejected(self) -> bool:
        return self.p_value_ <= self.alpha

    def _violation(self) -> str:
        return (
            f"{type(self).__name__} rejects quasi-independence (p = {format_p(self.p_value_, 4)}, "
            f"alpha = {self.alpha:g}). Estimates that assume it may be biased."
        )

    def _after_fit(self) -> None:
        if self.on_violation == "ignore" or not self._is_rejected():
            return
        if self.on_violation == "raise":
            raise DependenceError(self._violation())
        warn(self._violation(), DependenceWarning)


def needs_refit(model: Any, lacking: str) -> NotFittedError:
    """`model` is the estimator, or the name of its class."""
    name = model if isinstance(model, str) else type(model).__name__
    return NotFittedError(
        f"This {name} was fitted by an earlier release, which did not store its {lacking}. Fit it "
        "again."
    )


def joined_for_pairs(cohort: Cohort) -> Cohort:
    """With one row for each subject, and a warning if that leaves any follow-up out."""
    joined = cohort.with_one_row_each()
    for note in joined.notes[len(cohort.notes) :]:
        warn(note, DroppedRowsWarning)
    return joined


def bits(log_p: float) -> float:
    """-log2(p)"""
    return 0.0 - log_p / math.log(2)
