"""--censored-value, and the competing causes that it leaves."""

import pandas as pd
import pytest

from qi_sklearn import read_cohort
from qi_sklearn.exceptions import InvalidDataError, StudyDesignWarning
from tests.cli.samples import AGE_FLAGS, BARE, lines


@pytest.fixture
def outcomes(read):
    def outcomes(values, event, censored):
        content = lines("a,b,e", *(f"1,2,{value}" for value in values.split(",")))
        named = {"event_value": tuple(event.split()), "censored_value": tuple(censored.split())}
        return read(content, BARE, event="e", **named).columns["e"]

    return outcomes


@pytest.mark.parametrize(
    ("values", "event", "censored", "expected"),
    [
        (
            "alive,cancer,Other.,other,other,lost",
            "cancer",
            "alive lost",
            [0, "cancer", "other", "other", "other", 0],
        ),
        ("0,1,2,3", "1 2", "0", [0, "1 or 2", "1 or 2", "3"]),
        ("0,1,2", "0", "1", ["code 0", 0, "2"]),
        (",heart,stroke,NA", "heart", "NA", [0, "heart", "stroke", 0]),
        ("alive,dead", "dead", "alive", [0, 1]),
        ("0,1", "", "1", [1, 0]),
    ],
)
def test_values_left_over_are_causes(outcomes, values, event, censored, expected):
    assert outcomes(values, event, censored) == expected


@pytest.mark.parametrize(
    ("values", "event", "censored", "message"),
    [
        ("a,b,c", "a", "d", "never has the value 'd' that --censored-value names"),
        ("a,b,c", "a", "A", "both name 'a'"),
        ("a,b,c", "", "a", "causes 'b', 'c'. Name the one of interest with --event-value"),
        ("a,b,c,", "a", "b", "no value in row 5"),
        ("a,b,", "a", "", "pass --censored-value NA"),
    ],
)
def test_doubtful_values_are_refused(outcomes, values, event, censored, message):
    with pytest.raises(InvalidDataError, match=message):
        outcomes(values, event, censored)


def with_statuses(statuses, **named):
    frame = pd.DataFrame({"a": 0, "b": range(1, len(statuses) + 1), "e": list(statuses)})
    return read_cohort(frame, entry="a", exit="b", event="e", **named)


@pytest.mark.parametrize(
    ("statuses", "named"), [("DCD", {"event_value": ["C", "D"]}), ("DDD", {"censored_value": 0})]
)
def test_a_reading_that_censors_nobody_is_a_warning(statuses, named):
    with pytest.warns(StudyDesignWarning, match="No row is censored.*'D'.*censored_value="):
        assert with_statuses(statuses, **named).frame["e"].tolist() == [1, 1, 1]


def test_censoring_that_was_read_as_a_cause_is_told_once(run, save, cohort):
    path = save(cohort.assign(died=cohort["died"].map({0: "C", 1: "D"})))
    result = run(path, *AGE_FLAGS, "--event-value", "D", "--censored-value", "0")
    assert "the event of interest is 'D', and the competing causes are 'C'" in result.err
    assert (result.err + result.out).count("No row is censored") == 1
    assert "with --censored-value in place of '0'" in result.err


def test_a_closing_date_censors_where_no_value_does(run, save, cohort):
    flags = [*AGE_FLAGS, "--event-value", "1", "--censored-value", "0", "--closing-date", "65"]
    result = run(save(cohort.assign(died=1 + cohort["id"] % 2)), *flags, "--json")
    assert [row["cause"] for row in result.json["tables"]["by_cause"]] == ["1", "2"]
