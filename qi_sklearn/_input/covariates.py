"""Covariate columns, or a formula, to a numeric design matrix: the same way at every call."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from sklearn.utils import check_array

from .._numerics.jit import Flags, Floats
from .._stored import stored
from ..exceptions import InvalidDataError
from .columns import Column, as_frame, long_integers, read_numbers
from .formulas import Spellings, as_written, columns_in, evaluate, for_floats, text_of
from .materializer import check_size
from .messages import listed, rows_phrase

_MIN_IDENTIFIER_LEVELS = 10


def covariate_frame(X: Any) -> pd.DataFrame:
    """View `X` as a frame; the columns of an array are named x0, x1, and so on."""
    frame = as_frame(X.to_frame() if isinstance(X, pd.Series) else X)
    if frame is not None:
        return frame
    array = check_array(X, accept_sparse=True, dtype=np.float64, ensure_all_finite=False)
    check_size(*array.shape)
    array = array.toarray() if hasattr(array, "toarray") else array
    return pd.DataFrame(array, columns=[f"x{k}" for k in range(array.shape[1])], copy=False)


def source_columns(frame: pd.DataFrame, formula: str | None, taken: list[Hashable]) -> list[Any]:
    """The columns that the covariates come from: the formula's, or all that have no other role."""
    if formula is None:
        return [name for name in frame.columns if name not in taken]
    return columns_in(formula, frame.columns)


def is_missing(column: Column) -> Flags:
    if _is_categorical(column):
        return pd.isna(np.asarray(column.values, dtype=object))
    return ~np.isfinite(read_numbers(column))


def _is_categorical(column: Column) -> bool:
    return isinstance(column.values.dtype, pd.CategoricalDtype) or column.kind == "text"


@stored
@dataclass(frozen=True)
class Coding:
    """How the covariates were coded in a fit, so that new rows can be coded alike."""

    sources: list[Any]
    levels: dict[Any, list[Any]]  # of the categorical sources; the first is the reference
    formula_spec: ModelSpec | None
    names: list[str]
    formula: str | None = None  # as given; 0.1.0 stored neither this nor the spellings
    spellings: Spellings | None = None

    @classmethod
    def learn(
        cls, frame: pd.DataFrame, formula: str | None, n_subjects: float
    ) -> tuple["Coding", Floats]:
        """Code a frame that holds the source columns alone, with nothing missing."""
        sources = list(frame.columns)
        columns = {name: Column.from_frame(frame, name, "a covariate") for name in sources}
        levels = {name: _levels(c, n_subjects) for name, c in columns.items() if _is_categorical(c)}
        names = [
            coded
            for name in sources
            for coded in (
                [f"{name}[T.{level}]" for level in levels[name][1:] or levels[name]]
                if name in levels
                else [str(name)]
            )
        ]
        check_size(len(frame), len(names))
        coding = cls(sources, levels, None, names, formula)
        if formula is None:
            return coding, coding._plain_matrix(frame)
        if "Intercept" in sources and frame["Intercept"].nunique() > 1:
            raise InvalidDataError(
                "Formulas keep the name 'Intercept' for the constant term. Rename that column."
            )
        long = coding._long_integers(frame)
        terms, spellings = for_floats(formula, sources, [*coding._integer_sources(frame), *long])
        matrix = evaluate(terms, coding._tidy(frame), spellings, long)
        names = [as_written(str(name), spellings) for name in matrix.columns if name != "Intercept"]
        check_size(len(frame), len(names))
        coding = cls(sources, levels, matrix.model_spec, names, formula, spellings)
        return coding, _finite_terms(matrix, names, frame.index)

    @property
    def formula_text(self) -> str | None:
        if self.formula is None and self.formula_spec is not None:
            return text_of(self.formula_spec.formula)
        return self.formula

    def apply(self, frame: pd.DataFrame) -> Floats:
        for name in self.sources:
            column = Column.from_frame(frame, name, "a covariate in the fit")
            missing = is_missing(column)
            if missing.any():
                raise InvalidDataError(
                    f"Found missing or infinite values (NaN, inf) in {column.title}, in "
                    f"{rows_phrase(missing, frame.index)}. Fill them in or drop these rows."
                )
        if self.formula_spec is None:
            return self._plain_matrix(frame)
        tidy = self._tidy(frame)
        if self.formula is None:  # The formulas of 0.1.0 were fitted to integers as they came.
            tidy = tidy.astype(dict.fromkeys(self._integer_sources(frame), np.int64))
        matrix = evaluate(self.formula_spec, tidy, self.spellings or {}, self._long_integers(frame))
        return _finite_terms(matrix, self.names, frame.index)

    def call_coded(self, function: Callable[[pd.DataFrame], Any], frame: pd.DataFrame) -> Any:
        """Call a function of the coded columns, given them or their sources. Pickles name this."""
        if not set(self.names) <= set(frame.columns):
            frame = pd.DataFrame(self.apply(frame), frame.index, self.names)
        return function(frame)

    def _values(self, frame: pd.DataFrame, name: Any) -> Floats | pd.Categorical:
        column = Column.from_frame(frame, name, "a covariate")
        if name not in self.levels:
            return read_numbers(column)
        codes = pd.Index(self.levels[name], dtype=object).get_indexer(column.values)
        is_new = codes < 0
        if is_new.any():
            raise InvalidDataError(
                f"Found {listed(frame[name][is_new].unique())} in {column.title}, in "
                f"{rows_phrase(is_new, frame.index)}, but the fit saw only "
                f"{listed(self.levels[name])}. Recode these rows, or fit on data that holds them."
            )
        return pd.Categorical.from_codes(codes, self.levels[name])

    def _tidy(self, frame: pd.DataFrame) -> pd.DataFrame:
        columns = {name: self._values(frame, name) for name in self.sources}
        return pd.DataFrame(columns, index=frame.index)

    def _integer_sources(self, frame: pd.DataFrame) -> list[Any]:
        return [n for n in self.sources if frame[n].dtype.kind in "iu" and n not in self.levels]

    def _long_integers(self, frame: pd.DataFrame) -> dict[Any, np.ndarray]:
        numeric = [name for name in self.sources if name not in self.levels]
        found = {n: long_integers(Column.from_frame(frame, n, "a covariate")) for n in numeric}
        return {name: values for name, values in found.items() if values is not None}

    def _plain_matrix(self, frame: pd.DataFrame) -> Floats:
        matrix, place = np.empty((len(frame), len(self.names)), order="F"), 0
        for name in self.sources:
            values = self._values(frame, name)
            if isinstance(values, pd.Categorical):
                # A single level keeps its column, so that it is reported as a constant.
                columns = [values.codes == k for k in range(1, max(len(values.categories), 2))]
            else:
                columns = [values]
            for column in columns:
                matrix[:, place] = column
                place += 1
        return matrix


def _levels(column: Column, n_subjects: float) -> list[Any]:
    try:
        levels = list(pd.Categorical(column.values).remove_unused_categories().categories)
    except TypeError as error:
        raise InvalidDataError(f"Cannot use {column.title} as a covariate: {error}.") from error
    if len(levels) >= _MIN_IDENTIFIER_LEVELS and len(levels) > n_subjects / 2:
        raise InvalidDataError(
            f"Found {len(levels):,} different values among {n_subjects:,.0f} subjects in "
            f"{column.title} ({listed(levels, 3)}), so it looks like an identifier, or like "
            "numbers stored as text. Leave it out of the covariates, or convert it to numbers."
        )
    return levels


def _finite_terms(matrix: Any, names: list[str], labels: pd.Index) -> Floats:
    terms = pd.DataFrame(matrix).drop(columns="Intercept", errors="ignore")
    values = terms.to_numpy(dtype=np.float64)
    for name, is_finite in zip(names, np.isfinite(values).T, strict=True):
        if not is_finite.all():
            raise InvalidDataError(
                f"The formula's term {name!r} is not finite in {rows_phrase(~is_finite, labels)}. "
                "Change the term, or drop these rows."
            )
    return values
