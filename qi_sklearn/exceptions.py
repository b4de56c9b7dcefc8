"""Errors and warnings, each with its own class so that it can be caught or filtered."""

__all__ = [
    "DependenceError",
    "DependenceWarning",
    "DroppedRowsWarning",
    "InconclusiveWarning",
    "InvalidDataError",
    "ModelFitWarning",
    "QiSklearnError",
    "QiSklearnWarning",
    "StudyDesignWarning",
    "TiedCensoringWarning",
    "UndefinedTestError",
    "UndefinedTestWarning",
]


class QiSklearnError(ValueError):
    """Base class of this package's errors."""


class InvalidDataError(QiSklearnError):
    """The data cannot be used as given, or is past a stated limit."""


class UndefinedTestError(QiSklearnError):
    """The data is valid but holds nothing to test or fit: no events, for example."""


class DependenceError(QiSklearnError):
    """Quasi-independence was rejected, and `on_violation="raise"`."""


class QiSklearnWarning(UserWarning):
    """Base class of this package's warnings."""


class DependenceWarning(QiSklearnWarning):
    """Quasi-independence was rejected, and `on_violation="warn"`."""


class InconclusiveWarning(QiSklearnWarning):
    """The diagnostic reached no verdict."""


class DroppedRowsWarning(QiSklearnWarning):
    """Rows were left out of the analysis."""


class StudyDesignWarning(QiSklearnWarning):
    """The design is not the one that the result assumes: rows look split or sampled, a column
    seems to play another part, clusters are too few, or censoring depends on entry."""


class TiedCensoringWarning(QiSklearnWarning):
    """The result depends on the rule for censorings that are tied with events."""


class UndefinedTestWarning(QiSklearnWarning):
    """A p-value is NaN; the message says why."""


class ModelFitWarning(QiSklearnWarning):
    """A Cox fit did not converge, has an infinite coefficient, left a column out, or is used
    past the end of its data."""
