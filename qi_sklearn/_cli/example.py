"""The two real cohorts of --example, and what is said about each besides its analysis."""

from dataclasses import replace
from typing import Any

import pandas as pd

from .. import SurvivalCurve, compare_tests
from .._display.page import Page
from .._display.tables import format_p
from .._warn import silenced
from ..datasets import load_channing_house, load_cns_lymphoma
from .analysis import Analysis

_COLUMN_OF_SEX = {"Male": "men", "Female": "women"}


def load_example(name: str) -> pd.DataFrame:
    return load_cns_lymphoma() if name == "lymphoma" else load_channing_house()


def with_commentary(name: str, analysis: Analysis) -> Analysis:
    commented = _on_lymphoma(analysis) if name == "lymphoma" else _on_channing_house(analysis)
    assert commented.preface is not None
    return replace(commented, cohort=replace(analysis.cohort, name=commented.preface.title))


def _on_lymphoma(analysis: Analysis) -> Analysis:
    patients = load_cns_lymphoma()
    introduction = (
        f"{len(patients)} patients who enter at their first relapse, with times in months since "
        "diagnosis (Wang and others, 2015)."
    )
    from_diagnosis: Any = SurvivalCurve()
    with silenced():
        from_diagnosis.fit(patients, "exit", "event")
    # With other flags, the tables are for other groups or times.
    is_plain = analysis.estimands.is_empty and not analysis.groups[0].diagnostic.lag_
    link = ". None of them could die before entry, so the true ratio is 0."
    if is_plain and analysis.settings["resolution"] == "auto":
        link = ", which is the row for a ratio of 0."
    afterword = (
        "Here the answer is known, because these patients were also followed before they "
        f"relapsed. From diagnosis, their median is {from_diagnosis.median_survival_time_:.0f} "
        f"months{link}"
    )
    preface = Page("Lymphoma of the central nervous system", [introduction])
    return replace(analysis, preface=preface, afterword=afterword)


def _on_channing_house(analysis: Analysis) -> Analysis:
    residents = load_channing_house()
    # The tables follow the paper's rule for ties, unlike the diagnostic.
    with silenced():
        tables = {
            f"paper_{target}_tests": compare_tests(
                residents, "exit", "event", entry_col="entry", by="sex", target=target
            )
            for target in ("event", "censoring")
        }
    preface = Page(
        "Channing House",
        [
            f"{len(residents)} residents of a retirement centre, with their ages in months at "
            "entry and at death or censoring (Hyde, 1980). The two tables are those of Choi, Tsai "
            "and Paik (arXiv:1709.03555), computed here: chi-square statistics, with p-values.",
            "Age at entry against age at death:",
            _as_in_the_paper(tables["paper_event_tests"]),
            "The paper misprints the women's rank/sign statistic as 0.521; its p-value is right.",
            "Age at entry against age at censoring. Where these two are dependent, only the tests "
            "above with h = sign are valid:",
            _as_in_the_paper(tables["paper_censoring_tests"]),
        ],
    )
    afterword = _why_the_men_differ(tables["paper_event_tests"].loc[("Male", "sign", "sign"), "p"])
    return replace(analysis, preface=preface, preface_tables=tables, afterword=afterword)


def _why_the_men_differ(p: float) -> str:
    return (
        f"The men's p = {format_p(p, 3)} is from one of five tests, which gives most weight to the "
        "ages at which most are at risk; the verdict weighs all deaths alike and looks for several "
        "shapes at once, so the same weak trend falls short. The paper, too, calls the men's "
        "result only marginally significant, and does not reject quasi-independence for the women."
    )


def _as_in_the_paper(tests: pd.DataFrame) -> pd.DataFrame:
    cells = pd.Series(
        [f"{row.test_statistic:.3f} ({format_p(row.p, 3)})" for row in tests.itertuples()],
        index=tests.index,
    )
    return pd.DataFrame(
        {heading: cells.xs(sex, level="sex") for sex, heading in _COLUMN_OF_SEX.items()}
    )
