"""The summary: the verdict, its size and the next step. The other notes are shown on request."""

from .._display.page import Block, Notes, Page
from .._input.messages import counted
from .._spelling import option
from .advice import Advice
from .estimates import Estimates
from .findings import in_words
from .phrases import joined
from .wording import Wording, hazard_ratio_table

_LIMITS = (
    "Only the observable region (entry before exit) can be tested. A missing or misspecified "
    "covariate can look like dependence, and a huge cohort can make a trivial effect significant."
)


def summary_page(words: Wording, decimals: int, *, with_notes: bool) -> Page:
    result, context = words.result, words.context
    if not result.is_explained:
        counts = f"{counted(context.n_samples, 'subject')}, {counted(context.n_events, 'event')}."
        parts: list[Block] = [in_words(result.obstacle, context.unit), result.components]
        return Page(words.title(decimals), [*parts, Notes(context.input_notes, counts)], decimals)
    estimates = Estimates(words)
    others = estimates.dependent_causes.index.drop(context.cause, errors="ignore")
    advice = Advice(words, others.tolist())
    blocks: list[Block] = []
    if words.question():
        blocks += [words.question(), *advice.answers()]
    is_times_first = words.is_reading_in_doubt and not words.question()
    if is_times_first:
        blocks.append(words.times())
    if words.do_added_terms_decide:
        blocks.append(words.added_terms())
    blocks.append(joined(words.finding(), words.size(), words.movement()))
    blocks += [*estimates.blocks(), advice.next_step()]

    cautions = [in_words(caution, context.unit) for caution in result.cautions]
    cautions = list(dict.fromkeys([*cautions, *context.input_notes]))
    shown = {in_words(result.obstacle, context.unit), result.recording, *cautions}
    rest = [note for note in context.notes if note not in shown]
    terms = "" if words.do_added_terms_decide else words.added_terms()
    request = option("notes", True) if context.as_flags else "print_summary(notes=True)"
    more = f"{request} shows {counted(len(rest), 'more note')}."
    times = "" if is_times_first else words.times()
    closing = joined(f"{words.sample()}.", times, terms, more if rest and not with_notes else "")
    if not with_notes:
        return Page(words.title(decimals), [*blocks, Notes(cautions, closing)], decimals)
    blocks += [closing, hazard_ratio_table(words.result.impact, words.context.alpha)]
    return Page(words.title(decimals), [*blocks, Notes([*cautions, *rest, _LIMITS])], decimals)
