import base64
import errno
import os
import sys
from html.parser import HTMLParser

import pytest
from matplotlib.figure import Figure

from qi_sklearn import SurvivalCurve, _parallel
from qi_sklearn._cli.analysis import analyse
from qi_sklearn._cli.estimands import Estimands
from qi_sklearn._files.cohort import read_cohort
from qi_sklearn._report.document import as_html
from tests.cli.samples import AGE_FLAGS

MARKUP = "<script>alert(1)</script>"


class Document(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += f" {data}"


@pytest.fixture
def awkward(cohort):
    """Names that mean something in HTML, in LaTeX or to matplotlib."""
    cohort["sex"] = cohort["sex"].map({"female": MARKUP, "male": "a_b%"})
    return cohort.rename(columns={"sex": "<i>", "bmi": "<script>", "age_in": r"$\nope$ 年"})


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr(as_html, "_draw", lambda plot: {"title": "", "png": ""})


def test_report_is_self_contained_and_names_stay_text(run, save, awkward, tmp_path):
    flags = ["--entry", r"$\nope$ 年", *AGE_FLAGS[2:], "--covariates", "<script>", "--by", "<i>"]
    result = run(save(awkward, "a&lt;.csv"), *flags, "--report", tmp_path / "report.html")
    assert (result.status, result.err) == (0, "")
    document = Document(tmp_path / "report.html")
    assert not {"script", "i", "link", "iframe"} & set(document.tags)
    for text in (MARKUP, "a_b%", "a&lt;.csv", "Methods", "Unadjusted tests"):
        assert text in document.text
    assert "<td>" not in document.text
    assert len(document.links) == 8
    for link in document.links:
        picture = base64.b64decode(link.removeprefix("data:image/png;base64,"), validate=True)
        assert picture.startswith(b"\x89PNG")
    assert sorted(os.listdir(tmp_path)) == ["a&lt;.csv", "report.html"]


def test_names_stay_text_in_latex(save, awkward):
    cohort = read_cohort(save(awkward), entry=r"$\nope$ 年", exit="age_out", event="died", by="<i>")
    analysis = analyse(cohort, {}, [], Estimands())
    pages = [analysis.overview(), *(analysis.summary(group, False) for group in analysis.groups)]
    latex = "\n".join(page.to_latex() for page in pages)
    assert r"a\_b\%" in latex
    assert r"\textless{}script\textgreater{}" in latex
    assert "a_b" not in latex
    assert r"\nope" not in latex


def test_numbers_at_risk_stand_at_the_ticks_of_the_curve(run, save, cohort, tmp_path, monkeypatch):
    plots = []
    monkeypatch.setattr(as_html, "_draw", lambda p: plots.append(p) or {"title": "", "png": ""})
    cohort.loc[:9, "age_in"] = 50
    run(save(cohort), *AGE_FLAGS, "--weights", "site", "--report", tmp_path / "report.html")
    ax = plots[0](Figure().add_subplot())
    ax.figure.draw_without_rendering()
    (strip,) = ax.child_axes
    curve = SurvivalCurve().fit(cohort, "age_out", "died", entry_col="age_in", weights_col="site")
    assert len(ax.get_xticks()) > 5
    assert [int(label.get_text()) for label in strip.get_xticklabels()] == (
        curve.at_risk(ax.get_xticks()).tolist()
    )


def test_compared_groups_get_curves_a_legend_and_numbers_at_risk(
    run, save, cohort, tmp_path, monkeypatch
):
    plots = []
    monkeypatch.setattr(as_html, "_draw", lambda p: plots.append(p) or {"title": "", "png": ""})
    flags = [*AGE_FLAGS, "--compare", "sex", "--horizon", "65", "--strata", "site"]
    run(save(cohort), *flags, "--report", tmp_path / "report.html")
    drawn = [plot(Figure().add_subplot()) for plot in plots]
    (ax,) = (ax for ax in drawn if len(ax.child_axes) == 2)
    ax.figure.draw_without_rendering()
    assert ax.get_legend().get_title().get_text() == "sex"
    for strip, (_, rows) in zip(ax.child_axes, cohort.groupby("sex"), strict=True):
        counts = [((rows.age_in < t) & (t <= rows.age_out)).sum() for t in ax.get_xticks()[1:]]
        assert len(counts) > 4
        assert [int(label.get_text()) for label in strip.get_xticklabels()[1:]] == counts
    assert sum(ax.get_xlabel().startswith("Pre-entry ratio") for ax in drawn) == 1
    assert "curves below do not allow for 'site'" in Document(tmp_path / "report.html").text


def test_tie_rules_are_shown_only_where_they_differ(run, save, cohort, tmp_path, no_plots):
    def report_of(frame):
        flags = [*AGE_FLAGS, "--resolution", "0", "--json", "--report", tmp_path / "report.html"]
        assert len(run(save(frame), *flags).json["tables"]["tie_rules"]) == 3
        return Document(tmp_path / "report.html").text

    coarse = cohort.assign(age_in=cohort["age_in"] // 1, age_out=cohort["age_out"] // 1 + 1)
    assert "under each rule" in report_of(coarse)
    cohort.loc[:1, ["age_in", "age_out", "died"]] = [[55, 90, 0], [55, 90, 1]]
    assert "under each rule" not in report_of(cohort.drop_duplicates(["age_out", "died"]))


@pytest.mark.parametrize("description", ["Reading", "Converting", "Groups", "Plots"])
def test_progress_is_shown_on_a_terminal_alone(
    run, save, cohort, tmp_path, monkeypatch, no_plots, description
):
    monkeypatch.setattr(_parallel, "_SECONDS_BEFORE_BAR", 0)
    flags = [save(cohort), *AGE_FLAGS, "--by", "sex", "--report", tmp_path / "report.html"]
    assert run(*flags).err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert description in run(*flags).err


def test_report_records_the_notes_and_untested_groups(run, save, cohort, tmp_path, no_plots):
    cohort.loc[cohort["sex"] == "male", "died"] = 0
    path = save(cohort)
    path.write_text(path.read_text() + f"Source: {MARKUP}\n")
    run(path, *AGE_FLAGS, "--by", "sex", "--report", tmp_path / "report.html")
    text = Document(tmp_path / "report.html").text
    assert f"skipped as a footnote: 'Source: {MARKUP}'" in text
    assert "INCONCLUSIVE (not tested)" in text


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_input_is_never_overwritten(run, save, cohort, tmp_path, link):
    target = path = save(cohort, "cohort.html")
    before = path.read_bytes()
    if link is not None:
        link(path, target := tmp_path / "link.html")
    assert "is the input file" in run(path, *AGE_FLAGS, "--report", target).error
    assert path.read_bytes() == before


def test_redirected_input_is_never_overwritten(run, save, cohort, monkeypatch):
    path = save(cohort, "cohort.html")
    with open(path) as file:
        monkeypatch.setattr(sys, "stdin", file)
        assert "is the input file" in run("-", *AGE_FLAGS, "--report", path).error


@pytest.mark.parametrize(
    ("name", "message"),
    [("other.csv", "not an HTML file"), ("absent/a.html", "does not exist"), (".", "is a folder")],
)
def test_bad_destination(run, save, cohort, tmp_path, name, message):
    save(cohort, "other.csv")
    assert message in run(save(cohort), *AGE_FLAGS, "--report", tmp_path / name).error


def test_old_report_is_replaced_whole_or_kept(run, save, cohort, tmp_path, monkeypatch, no_plots):
    def fail(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    path, target = save(cohort), tmp_path / "report.html"
    target.write_text("old")
    with monkeypatch.context() as full_disk:
        full_disk.setattr(os, "fsync", fail)
        assert "No space left" in run(path, *AGE_FLAGS, "--report", target).error
    assert target.read_text() == "old"
    assert sorted(os.listdir(tmp_path)) == ["cohort.csv", "report.html"]

    assert run(path, *AGE_FLAGS, "--report", target).status == 0
    assert target.read_text(encoding="utf-8").endswith("</html>")
