"""Turn covariate columns or a formula into a design matrix, in the same way at every call."""

import copy
import re
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from pandas.api.types import infer_dtype
from sklearn.utils import check_array

from .._numerics.jit import Flags, Floats
from .._stored import stored
from .._warn import warn
from ..exceptions import InvalidDataError, ModelFitWarning
from .columns import Column, as_frame, long_integers, read_numbers
from .design_size import check_size
from .formula_functions import level_codes
from .formula_matrix import FormulaData
from .formulas import Spellings, as_written, columns_in, for_floats, text_of
from .messages import listed, rows_phrase

# With fewer levels than this, even a tiny cohort's column is more likely a true category.
_MIN_IDENTIFIER_LEVELS = 10
# What the formulas of earlier releases computed afresh, and their models did not store.
_SUMMARY = re.compile(
    r"\b(?:nan)?(?:mean|average|median|mode|std|var|min|max|ptp|sum|quantile|percentile|rank"
    r"|cum\w+|shift|lag|diff|transform)\("
)


def as_subjects(X: Any, known: Collection[Any]) -> Any:
    """Turn one row, such as `df.iloc[3]` or a dict of values, into a frame of one subject.

    A Series is a row if its labels are among the `known` columns of the fit, and is otherwise
    one covariate of many subjects. Anything else is returned as it is.
    """
    is_dict = isinstance(X, Mapping) and not hasattr(X, "shape")  # A sparse matrix can be one too.
    if is_dict and X and all(np.ndim(value) == 0 for value in X.values()):
        return pd.DataFrame({name: [value] for name, value in X.items()})
    if not isinstance(X, pd.Series) or X.index.nlevels > 1:
        return X
    found = {name for name in known if name in X.index}
    # Numbers label the rows of most columns too, so one of them proves nothing.
    is_row = len(found) > 1 or any(isinstance(name, str) and name != X.name for name in found)
    return X.to_frame().T.infer_objects() if is_row else X


def covariate_frame(X: Any) -> pd.DataFrame:
    """View `X` as a frame; the columns of an array are named x0, x1, and so on."""
    frame = as_frame(X.to_frame() if isinstance(X, pd.Series) else X)
    if frame is not None:
        return frame
    array = check_array(X, accept_sparse=True, dtype=np.float64, ensure_all_finite=False)
    check_size(array.shape[0], array.shape[1], n_copies=1)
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
    # Releases up to 0.3.0 stored none of the rest.
    dtypes: dict[Any, Any] | None = None  # of the sources that a formula sees in the user's type
    joint_terms: list[str] | None = None  # those, like age.rank(), in which rows affect each other
    checksum: Floats | None = None  # of the rows of the fit, if it has such terms

    @classmethod
    def learn(
        cls, frame: pd.DataFrame, formula: str | None, n_subjects: float
    ) -> tuple["Coding", Floats]:
        """Code a frame that holds the source columns alone, with nothing missing."""
        coding = cls._without_formula(frame, n_subjects)
        if formula is None:
            check_size(len(frame), len(coding.names))
            return coding, coding._plain_matrix(frame)
        if "Intercept" in frame.columns and frame["Intercept"].nunique() > 1:
            raise InvalidDataError(
                "Formulas keep the name 'Intercept' for the constant term. Rename that column."
            )
        kinds = {name: _kind(column) for name, column in _columns(frame).items()}
        terms, spellings = for_floats(formula, kinds)
        coding = replace(coding, formula=formula, spellings=spellings, dtypes=_categories(frame))
        return coding._fitted(ModelSpec(formula=terms), frame)

    @classmethod
    def of_lifelines(
        cls, spec: ModelSpec, formula: str, names: list[str], frame: pd.DataFrame
    ) -> "Coding":
        """Code rows as a lifelines model does, given the frame that it was fitted to."""
        frame = frame[columns_in(formula, frame.columns)]
        kinds = {name: _kind(column) for name, column in _columns(frame).items()}
        plain = {"integer": np.int64, "boolean": np.bool_, "text": np.object_}
        dtypes = {name: np.dtype(plain[kind]) for name, kind in kinds.items() if kind in plain}
        coding = replace(cls._without_formula(frame, np.inf), dtypes=dtypes | _categories(frame))
        return replace(coding._fitted(copy.deepcopy(spec), frame)[0], names=names)

    @classmethod
    def _without_formula(cls, frame: pd.DataFrame, n_subjects: float) -> "Coding":
        columns = _columns(frame)
        levels = {name: _levels(c, n_subjects) for name, c in columns.items() if _is_categorical(c)}
        names = [
            coded
            for name in columns
            for coded in (
                [f"{name}[T.{level}]" for level in levels[name][1:] or levels[name]]
                if name in levels
                else [str(name)]
            )
        ]
        return cls(list(columns), levels, None, names)

    def _fitted(self, spec: ModelSpec, frame: pd.DataFrame) -> tuple["Coding", Floats]:
        data = self._formula_data(frame)
        factors = data.factor_values(spec, is_fit=True)
        matrix = data.matrix(spec, factors)
        coded = [str(name) for name in matrix.model_spec.column_names if name != "Intercept"]
        if len(set(coded)) < len(coded):
            repeated = [name for name in dict.fromkeys(coded) if coded.count(name) > 1]
            raise InvalidDataError(
                f"Both a column and a term of the formula are named {listed(repeated)}. Rename "
                "that column."
            )
        names = [as_written(name, data.spellings) for name in coded]
        check_size(len(frame), len(names))
        values = _finite_terms(matrix, names, frame.index)
        joint = data.factors_that_use_other_rows(spec, factors)
        checksum = _checksum(data.frame, values) if joint else None
        learnt = {"names": names, "joint_terms": joint, "checksum": checksum}
        return replace(self, formula_spec=matrix.model_spec, **learnt), values  # type: ignore[arg-type]

    @property
    def formula_text(self) -> str | None:
        if self.formula is None and self.formula_spec is not None:
            return text_of(self.formula_spec.formula)
        return self.formula

    def apply(self, frame: pd.DataFrame) -> Floats:
        """Code new rows. Each row's values are the same whatever other rows come with it."""
        for name in self.sources:
            column = Column.from_frame(frame, name, "a covariate in the fit")
            missing = is_missing(column)
            if missing.any():
                raise InvalidDataError(
                    f"Found missing or infinite values (NaN, inf) in {column.title}, in "
                    f"{rows_phrase(missing, frame.index)}. Fill them in or drop these rows."
                )
        spec = self.formula_spec
        if spec is None:
            check_size(len(frame), len(self.names), n_copies=1)
            return self._plain_matrix(frame)
        if self.checksum is not None and len(frame) != self.checksum[0]:
            raise self._not_for_new_rows()
        data = self._formula_data(frame)
        matrix = data.matrix(spec, data.factor_values(spec, is_fit=False))
        values = _finite_terms(matrix, self.names, frame.index)
        if self.checksum is not None:
            if not np.allclose(_checksum(data.frame, values), self.checksum, rtol=1e-9, atol=0):
                raise self._not_for_new_rows()
        elif self.joint_terms is None and _SUMMARY.search(self.formula_text or ""):
            warn(
                "This model was fitted by an earlier release, which did not store the summaries, "
                f"such as a mean, in its formula {self.formula_text!r}. They are computed from "
                "the rows given now, so the result is wrong unless those are the rows of the fit. "
                "Fit the model again.",
                ModelFitWarning,
            )
        return values

    def factor_values(self, frame: pd.DataFrame) -> dict[str, Any]:
        """By its code, the value of each factor of the formula, before it is coded or crossed."""
        spec = self.formula_spec
        return {} if spec is None else self._formula_data(frame).factor_values(spec, is_fit=False)

    def _not_for_new_rows(self) -> InvalidDataError:
        return InvalidDataError(
            f"In the formula's term {listed(self.joint_terms or [])}, a row's value depends on the "
            "other rows, so it is defined only for the rows of the fit. Compute the term as a "
            "column of the data, and fit the model with that column."
        )

    def call_coded(self, function: Callable[[pd.DataFrame], Any], frame: pd.DataFrame) -> Any:
        """Call a function of the coded columns, given them or their sources. Pickles name this."""
        if not set(self.names) <= set(frame.columns):
            frame = pd.DataFrame(self.apply(frame), frame.index, self.names)
        return function(frame)

    def _values(self, frame: pd.DataFrame, name: Any) -> Floats | pd.Categorical:
        column = Column.from_frame(frame, name, "a covariate")
        if name not in self.levels:
            return read_numbers(column)
        dtype = (self.dtypes or {}).get(name)
        if not isinstance(dtype, pd.CategoricalDtype):
            dtype = pd.CategoricalDtype(self.levels[name])
        codes = level_codes(column.values, list(dtype.categories))
        is_new = codes < 0
        if is_new.any():
            raise InvalidDataError(
                f"Found {listed(frame[name][is_new].unique())} in {column.title}, in "
                f"{rows_phrase(is_new, frame.index)}, but the fit saw only "
                f"{listed(self.levels[name])}. Recode these rows, or fit on data that holds them."
            )
        return pd.Categorical.from_codes(codes, dtype=dtype)

    def _formula_data(self, frame: pd.DataFrame) -> FormulaData:
        dtypes = self.dtypes or {}
        if self.dtypes is None and self.formula is None:  # 0.1.0 took integers as they came.
            integers = [name for name in self.sources if frame[name].dtype.kind in "iu"]
            dtypes = dict.fromkeys(integers, np.dtype(np.int64))
        columns = {n: _as_type(self._values(frame, n), dtypes.get(n)) for n in self.sources}
        numeric = [name for name in self.sources if name not in self.levels]
        long = {n: long_integers(Column.from_frame(frame, n, "a covariate")) for n in numeric}
        return FormulaData(
            pd.DataFrame(columns, index=frame.index),
            {name: values for name, values in long.items() if values is not None},
            self.spellings or {},
        )

    def _plain_matrix(self, frame: pd.DataFrame) -> Floats:
        matrix, position = np.empty((len(frame), len(self.names)), order="F"), 0
        for name in self.sources:
            values = self._values(frame, name)
            if isinstance(values, pd.Categorical):
                # A single level keeps its column, so that it is reported as a constant.
                columns = [values.codes == k for k in range(1, max(len(values.categories), 2))]
            else:
                columns = [values]
            for column in columns:
                matrix[:, position] = column
                position += 1
        return matrix


def _columns(frame: pd.DataFrame) -> dict[Any, Column]:
    return {name: Column.from_frame(frame, name, "a covariate") for name in frame.columns}


def _kind(column: Column) -> str:
    if isinstance(column.values.dtype, pd.CategoricalDtype):
        return "category"
    if column.values.dtype.kind in "iu" or long_integers(column) is not None:
        return "integer"
    return "boolean" if infer_dtype(column.values) == "boolean" else column.kind


def _categories(frame: pd.DataFrame) -> dict[Any, Any]:
    """The types of the categorical columns, which hold their order and any unused levels."""
    dtypes = {name: column.values.dtype for name, column in _columns(frame).items()}
    return {name: dtype for name, dtype in dtypes.items() if isinstance(dtype, pd.CategoricalDtype)}


def _as_type(values: Any, dtype: Any) -> Any:
    """Convert to this NumPy type, unless that would change a value, such as 0.3 to True."""
    if not isinstance(dtype, np.dtype):
        return values
    converted = np.asarray(values).astype(dtype)
    return converted if (converted == np.asarray(values)).all() else values


def _checksum(frame: pd.DataFrame, matrix: Floats) -> Floats:
    """The number of rows, and sums that identify the rows and their terms in any order."""
    weights = pd.util.hash_pandas_object(frame, index=False).to_numpy() / 2.0**64
    return np.append([len(frame), weights.sum()], weights @ np.abs(matrix))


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
