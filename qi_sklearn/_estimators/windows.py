"""What the test and the curve for right and double truncation share: how they take data."""

from collections.abc import Hashable
from typing import Any, ClassVar, Self

from .._input.windows import Windows, assign_window_roles, read_windows
from .._spelling import option
from ..exceptions import InvalidDataError
from .base import CohortEstimator, checks_keywords


class WindowEstimator(CohortEstimator):
    """An estimator that is fitted to event times, each seen only inside its own window."""

    _takes_strata: ClassVar[bool] = False

    @checks_keywords
    def fit(  # type: ignore[override]
        self,
        X: Any,
        y: Any = None,
        event_col: Any = None,
        *,
        cutoff_col: Any = None,
        entry_col: Any = None,
        duration_col: Hashable | None = None,
        strata: Any = None,
        weights_col: Hashable | None = None,
        sample_weight: Any = None,
        id_col: Any = None,
        cluster_col: Any = None,
        sampling_weights_col: Any = None,
    ) -> Self:
        """Fit to a data frame, as in lifelines, or to `X` and `y`, as in scikit-learn.

        Parameters
        ----------
        X : data frame, array or None
            The data, or anything with as many rows if `y` holds the times. It is never changed.
        y : str, array or data frame
            The name of the column of event times; the times themselves; a data frame with the
            columns ``time``, ``cutoff`` and perhaps ``entry``; or the result of `make_target`.
        event_col : str or array, optional
            Checked to be 1 in every row.
        cutoff_col : str or array
            The latest time at which each event could have been seen, from the same origin.
        entry_col : str or array, optional
            The earliest such time.
        duration_col, strata, weights_col, sample_weight
            As in `QuasiIndependenceTest.fit`. `DoubleTruncationCurve` takes `by`, not strata.
        id_col, cluster_col, sampling_weights_col
            Refused, since the subjects must be independent, with one row each.

        Returns
        -------
        self
        """
        self._begin_fit()
        self._refuse_roles(
            id_col=id_col, cluster_col=cluster_col, sampling_weights_col=sampling_weights_col
        )
        given = {"time": duration_col, "entry": entry_col, "cutoff": cutoff_col, "event": event_col}
        roles, columns = assign_window_roles(
            X, y, given, strata=strata, weights_col=weights_col, sample_weight=sample_weight
        )
        windows = read_windows(roles, columns, self.on_invalid)
        self._fit_windows(windows)
        self.n_samples_ = self.n_events_ = int(windows.weight.sum())
        self.n_dropped_, self._n_clusters = windows.n_dropped, 0
        self._n_strata = 1 if windows.strata is None else int(windows.strata.max()) + 1
        self._record_features(X, roles)
        self._after_fit()
        return self

    def _refuse_roles(self, **roles: Any) -> None:
        remedy = f"To fit each group by itself, pass {option('by')}."
        if self._takes_strata:
            remedy = f"To compare subjects only within centres, pass {option('strata')}."
        for role, given in roles.items():
            if given is not None:
                raise InvalidDataError(
                    f"{type(self).__name__} cannot allow for {option(role)}, and would be wrong to "
                    "ignore it. It needs independent subjects, with one row each or with "
                    f"frequencies in {option('weights_col')}. {remedy}"
                )

    def _fit_windows(self, windows: Windows) -> None:
        raise NotImplementedError
