"""All that can be said and drawn of one result."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .._diagnostic.entry_effect import RECENT
from .._diagnostic.result import Diagnosis
from .._display.page import Page
from .._numerics.tails import normal_quantile
from . import plots
from .advice import Advice
from .context import Context
from .curve_labels import survival_labels, survival_titles
from .methods_paragraph import methods_paragraph
from .phrases import joined, p_phrase
from .summary import summary_page
from .wording import Wording

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Report:
    result: Diagnosis
    context: Context

    @property
    def _words(self) -> Wording:
        return Wording(self.result, self.context)

    @property
    def birth_year_p(self) -> float:
        return self.result.birth_year_p

    def page(self, decimals: int = 3, notes: bool = False) -> Page:
        return summary_page(self._words, decimals, with_notes=notes)

    def question(self) -> str:
        """The one that would settle how to read the times, if the verdict rests on that."""
        return self._words.question()

    def methods_paragraph(self) -> str:
        return methods_paragraph(self._words)

    def violation(self) -> str:
        """For the warning or the error."""
        opening = f"Quasi-independence is rejected ({p_phrase(self.result.p_value, 4)})."
        if not self.result.is_explained:
            return opening
        more = "For more, call print_summary() on the fitted diagnostic."
        if self.context.settings.get("on_violation") == "raise":
            more = 'For more, fit again with on_violation="ignore" and call print_summary().'
        return joined(opening, self._words.finding(), self.question(), more)

    def plot_survival(self, ax: "Axes | None" = None) -> "Axes":
        result, context = self.result, self.context
        table = result.survival if context.cause is None else result.incidence
        labels, titles = survival_labels(self._words), survival_titles(context)
        return plots.curves_with_limits(result.curves, table, labels, titles, context.unit, ax)

    def plot_sensitivity(self, ax: "Axes | None" = None) -> "Axes":
        _, quantity = survival_titles(self.context)
        if self.context.cause is not None:
            quantity = f"Risk of cause {self.context.cause}"
        curves = self.result.sensitivity_curves
        return plots.curves_by_unseen_hazard(curves, quantity, self.context.unit, ax)

    def plot_hazard_ratio(self, ax: "Axes | None" = None) -> "Axes":
        curve, context = self.result.hazard_by_entry, self.context
        return plots.hazard_ratio_by_entry(curve, context.alpha, context.unit, ax)

    def plot_hazard_by_follow_up(self, ax: "Axes | None" = None) -> "Axes":
        bands = self.result.hazard_by_follow_up
        lag = self.result.suggested_lag if Advice(self._words).is_lag_advised else math.nan
        return plots.hazard_ratio_by_follow_up(
            bands, lag, self.context.alpha, self.context.unit, ax
        )

    def plot_entry_exit(self, ax: "Axes | None" = None) -> "Axes":
        assert self.result.scatter is not None
        return plots.entry_against_exit(self.result.scatter, self.context.unit, ax)

    def plot_tests(self, ax: "Axes | None" = None) -> "Axes":
        remark, z = self._words.why_marginal_tests_differ(), normal_quantile(self.context.alpha)
        return plots.forest_of_tests(self.result.tests, z, remark, ax)

    def plot_risk_set(self, ax: "Axes | None" = None) -> "Axes":
        return plots.risk_set_size(self.result.at_risk, self.context.unit, ax)

    def panel(self) -> list[Callable[..., "Axes"]]:
        """The curves, the hazard plot that fits the finding, the data and the sensitivity."""
        result = self.result
        hazards = [self.plot_hazard_ratio, self.plot_hazard_by_follow_up]
        if result.shape == RECENT and len(result.hazard_by_follow_up):
            hazards.reverse()
        return [
            self.plot_risk_set if result.curves.empty else self.plot_survival,
            hazards[0],
            hazards[1] if result.bend_in == "either" else self.plot_entry_exit,
            self.plot_tests if result.sensitivity.empty else self.plot_sensitivity,
        ]

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        words = self._words
        doubt = "The verdict rests on a choice that the summary explains."
        is_in_doubt = words.is_question_open or words.do_added_terms_decide
        finding = joined(words.finding(), doubt if is_in_doubt else "")
        return plots.panel(words.title(), finding, self.panel(), figure)
