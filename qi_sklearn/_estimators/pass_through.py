"""What lets a check stand anywhere in a scikit-learn pipeline: it passes its input on."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._input.covariates import covariate_frame


class PassThroughMixin(OneToOneFeatureMixin, TransformerMixin, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    # `set_output` would turn None into an empty frame, so it applies to `_Output` alone.

    def transform(self, X: Any) -> Any:
        """Return `X` untouched."""
        check_is_fitted(self)
        if X is None:
            return None
        if len(getattr(X, "shape", ())) == 2:
            validate_data(self, X, reset=False, skip_check_array=True)
        elif self._uses_covariates:
            covariate_frame(X)  # Refuses what `fit` would not take for a table.
        return _Output.transform(self, X)

    def fit_transform(self, X: Any, y: Any = None, *columns: Any, **fit_params: Any) -> Any:
        """Call `fit` with these arguments, and return `X` untouched."""
        return self.fit(X, y, *columns, **fit_params).transform(X)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The names of the columns of `X`; there are none if it was None."""
        check_is_fitted(self)
        if hasattr(self, "n_features_in_"):
            return super().get_feature_names_out(input_features)
        return np.asarray([] if input_features is None else input_features, dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class _Output(TransformerMixin):
    """scikit-learn wraps this method, so that it returns the container that was asked for."""

    def transform(self: Any, X: Any) -> Any:
        if not isinstance(X, pd.DataFrame):
            return X
        would_be_relabelled = X.columns.name or not hasattr(self, "feature_names_in_")
        return X.copy(deep=False) if would_be_relabelled else X
