"""The summary answers four questions. The other notes are shown on request."""

import numpy as np
import pandas as pd

from .._diagnostic.result import Finding
from .._diagnostic.term_names import is_basis_column, plain_name
from .._display.page import Block, Code, Notes, Page
from .._display.tables import format_level
from .._display.times import format_ratios, with_limits
from .._input.messages import counted
from .._spelling import option
from .advice import Advice
from .calls import Calls
from .estimates import Estimates
from .findings import in_words
from .phrases import is_barely_identified, joined
from .wording import Wording

_LIMITS = (
    "Only the observable region (entry before exit) can be tested. A missing or misspecified "
    "covariate can look like dependence, and a huge cohort can make a trivial effect significant."
)
_ABOUT_RATIOS = (
    "The second ratio compares subjects who entered at the same time. It is no correction of the "
    "first, and if the two agree, both can still be wrong."
)
# If a term in entry time doubles a standard error, the covariate is mostly a mark of entry.
_MOST_WIDENING = 2.0


def summary_page(words: Wording, decimals: int, *, with_notes: bool) -> Page:
    result, context = words.result, words.context
    if not result.is_explained:
        counts = f"{counted(context.n_samples, 'subject')}, {counted(context.n_events, 'event')}."
        parts: list[Block] = [in_words(result.obstacle, context.unit), result.components]
        return Page(words.title(decimals), [*parts, Notes(context.input_notes, counts)], decimals)
    blocks: list[Block] = [
        words.whether_found(),
        words.what_was_seen(),
        Estimates(words).what_it_could_do(),
        *Advice(words).what_next(),
    ]
    cautions = [in_words(caution, context.unit) for caution in result.cautions]
    cautions = list(dict.fromkeys([*cautions, *context.input_notes]))
    shown = {in_words(result.obstacle, context.unit), result.recording, *cautions}
    rest = [note for note in context.notes if note not in shown]
    closing = words.sample() if words.is_question_open else ""
    if with_notes:
        blocks += [closing, *_hazard_ratios(words), Notes([*cautions, *rest, _LIMITS])]
        return Page(words.title(decimals), [*blocks, *_split_follow_up(words)], decimals)
    if rest:
        request = option("notes", True) if context.as_flags else "print_summary(notes=True)"
        closing = joined(closing, f"{request} shows {counted(len(rest), 'more note')}.")
    return Page(words.title(decimals), [*blocks, Notes(cautions, closing)], decimals)


def _hazard_ratios(words: Wording) -> list[Block]:
    impact = words.result.impact
    impact = impact.loc[[name for name in impact.index if not is_basis_column(name)]]
    if impact.empty:
        return []
    cells = []
    for before, after in impact.iloc[:, :6].to_numpy().reshape(-1, 2, 3):
        with np.errstate(all="ignore"):
            widening = np.log(after[2] / after[1]) / np.log(before[2] / before[1])
        is_withheld = widening > _MOST_WIDENING or is_barely_identified(after)
        with_entry = "barely identified" if is_withheld else with_limits(format_ratios(after))
        cells.append([with_limits(format_ratios(before)), with_entry])
    headings = [f"hazard ratio ({format_level(words.context.alpha)} CI)", "with a term in entry"]
    covariates = pd.Index(map(plain_name, impact.index), name="covariate")
    return [pd.DataFrame(cells, covariates, headings), _ABOUT_RATIOS]


def _split_follow_up(words: Wording) -> list[Block]:
    """The call for the notes' advice to give a covariate an effect in each period."""
    for remedy in words.result.model_checks["mend"]:
        if isinstance(remedy, Finding) and remedy.code == "split follow-up":
            call = Calls(words.context).split_follow_up(remedy.values["time"])
            lead = "This splits the rows, and adds the columns period and id:"
            return [Code(call, lead)] if call else []
    return []
