"""The methods of `DelayedEntryCox` that report the covariates' effects."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from ..._display import cox_plots
from .contrasts import between_rows, term_tests
from .effects import effect_curve, forest_rows
from .ratio_table import ratio_table
from .record import HasRecord
from .residuals import FittedRows

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class EffectMethods(HasRecord):
    def contrast(self, row: Any, reference_row: Any) -> pd.Series | pd.DataFrame:
        """The hazard ratio between two sets of covariates, such as exposed and unexposed men.

        It works through splines and interactions, and uses robust errors if the fit does.

        Parameters
        ----------
        row : dict, pandas.Series or data frame
            A value for every covariate, as it stands in the data. A frame may have several rows.
        reference_row : dict, pandas.Series or data frame
            The subject with whom `row` is compared, or one for each of its rows, in their order.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            ``hazard_ratio``, its ``lower`` and ``upper`` limits, and the two-sided ``p``. If `row`
            is a frame, the result is a frame with the same index.
        """
        return between_rows(self._record(), row, reference_row)

    def test_terms(self) -> pd.DataFrame:
        """Test each term of the formula as a whole, by a joint Wald test of its coefficients.

        A category, a spline or an interaction gets one p-value. The test uses robust errors if the
        fit does. If a term is also part of an interaction, its own test is of its effect where the
        other covariate is 0 or at its reference level.

        Returns
        -------
        pandas.DataFrame
            The chi-square ``test_statistic``, its ``df`` and ``p``, for each term.
        """
        return term_tests(self._record())

    def hazard_ratio_table(self, df: Any, **values: Any) -> pd.DataFrame:
        """The hazard ratios as a paper shows them, with reference rows and counts.

        A category or a 0/1 column has a row for each level, and a linear term has its ratio per
        unit. A spline or a polynomial has the ratio between the upper and the lower quartile. A
        covariate that interacts with a category is reported within each level of that category,
        and one that interacts with a number is reported at that number's median.

        Parameters
        ----------
        df, **values
            The data of the fit, as in `compute_residuals`.

        Returns
        -------
        pandas.DataFrame
            Indexed by ``covariate`` and ``level``, with ``subjects``, ``events``,
            ``hazard_ratio``, ``lower``, ``upper`` and ``p``. A reference row has the ratio 1 and no
            limits. A covariate's first row also has ``p_overall``, the joint test of all its levels
            or of its whole curve. The counts ignore sampling weights, and a subject whose level
            changes is counted once at each level.
        """
        return ratio_table(FittedRows.read(self._record(), df, values))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw a forest plot of the hazard ratios, with their limits.

        The coefficients of a spline or a polynomial are not hazard ratios, so it gets one row with
        its joint test. `plot_effect` draws its curve.
        """
        model = self._record()
        return cox_plots.draw_hazard_ratios(forest_rows(model), model.alpha, ax)

    def plot_effect(
        self,
        covariate: Any,
        *,
        reference: float | None = None,
        at: dict[Any, Any] | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the hazard ratio along a numeric covariate, through a spline or any other terms.

        Parameters
        ----------
        covariate : str
            A column of the data.
        reference : float, optional
            Where the ratio is 1. By default, the median of the fitted rows.
        at : dict, optional
            Values of other columns, which matter only if they interact with this one. By default
            each is at its median or first category.
        ax : matplotlib.axes.Axes, optional
        """
        model = self._record()
        effect = effect_curve(model, covariate, reference, at or {})
        return cox_plots.draw_effect(effect, model.alpha, ax)
