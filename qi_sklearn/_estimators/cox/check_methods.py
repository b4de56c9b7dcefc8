"""The methods of `DelayedEntryCox` that check it against its own data."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from ..._display import cox_plots
from ..options import check_choice
from .proportional_hazards import changing_effects, proportionality_table
from .record import HasRecord
from .residuals import KINDS, FittedRows

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CheckMethods(HasRecord):
    def compute_residuals(self, df: Any, kind: str, **values: Any) -> pd.DataFrame:
        """Residuals that respect entry times, as R's ``residuals.coxph`` defines them.

        Parameters
        ----------
        df : data frame or array
            The data of the fit, in any order of rows.
        kind : str
            - ``"martingale"``, ``"deviance"``: one column, named for the kind.
            - ``"score"``; ``"delta_beta"``, by about how much a coefficient falls without the
              row: a column for each covariate.
            - ``"schoenfeld"``; ``"scaled_schoenfeld"``, which is the coefficient plus the number
              of events times the residual times the model-based covariance: a column for each
              covariate, and a row for each event, in order of stratum and time.
        **values
            Whatever `fit` was given as values, not as columns' names: `y`, `strata`,
            `sample_weight`, `id_col`, `cluster_col` or `sampling_weights_col`.

        Returns
        -------
        pandas.DataFrame
            Indexed by the labels of `df`. The first four kinds have a row for each of its rows,
            in its order. A row that took no part in the fit, as when a lag outlasts it, gets
            NaN, with a warning. Only ``"delta_beta"`` is multiplied by the row's weight.
        """
        check_choice("kind", kind, KINDS)
        return FittedRows.read(self._record(), df, values).table(kind)

    def check_assumptions(self, df: Any, time_transform: str = "km", **values: Any) -> pd.DataFrame:
        """Test proportional hazards, by the score test of each term × g(time): R's ``cox.zph``.

        A penalised model's terms are tested without the penalty.

        Parameters
        ----------
        df, **values
            As in `compute_residuals`.
        time_transform : {"km", "rank", "identity", "log"}, default="km"
            The function g, which is one minus the Kaplan-Meier curve, the rank among all rows'
            exits, time itself, or its logarithm.

        Returns
        -------
        pandas.DataFrame
            ``test_statistic``, ``df`` and ``p``, for each term and for all, ``"GLOBAL"``. Like
            R's, these assume that the rows are independent and that weights are frequencies. A
            model with robust errors also gets ``robust_statistic`` and ``robust_p``, which are
            the ones to report.
        """
        return proportionality_table(FittedRows.read(self._record(), df, values), time_transform)

    def plot_schoenfeld(
        self,
        df: Any,
        time_transform: str = "km",
        *,
        columns: str | list[str] | None = None,
        figure: "Figure | None" = None,
        **values: Any,
    ) -> "Figure":
        """Draw the scaled Schoenfeld residuals, with a smooth: each log hazard ratio over time.

        Parameters
        ----------
        df, time_transform, **values
            As in `check_assumptions`.
        columns : str or list of str, optional
            Terms, or names from `covariate_names_`. By default all, up to 24.
        figure : matplotlib.figure.Figure, optional
            An empty figure to draw on.
        """
        rows = FittedRows.read(self._record(), df, values)
        effects = changing_effects(rows, time_transform, columns)
        return cox_plots.draw_changing_effects(effects, time_transform, rows.model.alpha, figure)
