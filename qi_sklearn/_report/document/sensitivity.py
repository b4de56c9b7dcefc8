"""The diagnostic's results at each pre-entry ratio, as a table."""

import math

import pandas as pd

from ..._display.page import Page
from ..._display.tables import format_level
from ..._display.times import format_time, with_limits
from ..estimates import Estimates
from ..phrases import and_list
from ..report import Report
from ..wording import Wording

_MEANINGS = {0: "0 (none)", 0.5: "0.5 (half)", 1: "1 (usual)", 2: "2 (twice)"}
_GAP = "   "  # In plain text, one space would run the headings together.


def sensitivity_page(report: Report) -> Page | None:
    """Like the summary, it leaves out the usual estimate if that assumes what was rejected."""
    table, context = report.result.sensitivity, report.context
    if table.empty:
        return None
    estimates = Estimates(Wording(report.result, context))
    table = table.drop(1.0) if estimates.is_usual_estimate_in_doubt else table
    columns, heading, start = {}, estimates.quantity, table["start"].iloc[0]
    if start:
        heading += f", if event-free at {format_time(start)}"
    if context.cause is not None:
        columns[heading] = list(map(estimates.percent, table["risk"]))
    else:
        figures = table[["survival", "lower", "upper"]].to_numpy()
        columns[f"{heading} ({format_level(context.alpha)} CI)"] = [
            with_limits(list(map(estimates.percent, row))) for row in figures
        ]
    if context.cause is None and (table["median"] < math.inf).any():
        columns[f"median ({context.unit})" if context.unit else "median"] = [
            format_time(median) if median < math.inf else "not reached"
            for median in table["median"]
        ]
    ratios = pd.Index([_MEANINGS[ratio] for ratio in table.index], name="pre-entry ratio")
    title = f"Sensitivity to the hazard {estimates.before}"
    if estimates.words.is_adjusted:
        title += ", without adjustment"
    return Page(title, [pd.DataFrame(columns, ratios).add_prefix(_GAP)])


def doubt_about_estimates(reports: list[Report]) -> list[str]:
    """A note for estimates from these groups, if dependence was found in any of them."""
    wordings = [Wording(report.result, report.context) for report in reports]
    doubt = (
        "test above rejects what these estimates assume, that the hazard after entry is unrelated "
        "to entry time, so they may be biased."
    )
    if any(words.is_rejected for words in wordings):
        return [f"The {doubt}"]
    causes = dict.fromkeys(c for words in wordings for c in words.other_dependent_causes.index)
    if not causes:
        return []
    return [
        f"Every risk depends on the hazards of all the causes. For cause {and_list(causes)}, the "
        + doubt
    ]
