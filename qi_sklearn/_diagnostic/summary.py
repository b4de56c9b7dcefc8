"""The summary: the verdict, its size and the next step. The other notes are shown on request."""

from .._display.page import Block, Notes, Page
from .._input.messages import counted
from .._spelling import is_command, option
from .advice import Advice
from .estimates import Estimates
from .wording import hazard_ratio_table, joined

_LIMITS = (
    "Only the observable region (entry before exit) can be tested. A missing or misspecified "
    "covariate can look like dependence, and a huge cohort can make a trivial effect significant."
)


def summary_page(
    estimates: Estimates,
    advice: Advice,
    sample: str,
    input_notes: list[str],
    notes: list[str],
    decimals: int,
    *,
    with_notes: bool,
) -> Page:
    words, findings = advice.words, advice.words.findings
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

    cautions = list(dict.fromkeys([*findings.cautions, *input_notes]))
    shown = {findings.obstacle, findings.recording, *cautions}
    rest = [note for note in notes if note not in shown]
    terms = "" if words.do_added_terms_decide else words.added_terms()
    request = option("notes", True) if is_command() else "print_summary(notes=True)"
    more = f"{request} shows {counted(len(rest), 'more note')}."
    times = "" if is_times_first else words.times()
    closing = joined(f"{sample}.", times, terms, more if rest and not with_notes else "")
    if not with_notes:
        return Page(words.title(decimals), [*blocks, Notes(cautions, closing)], decimals)
    blocks += [closing, hazard_ratio_table(words.impact, words.alpha)]
    return Page(words.title(decimals), [*blocks, Notes([*cautions, *rest, _LIMITS])], decimals)
