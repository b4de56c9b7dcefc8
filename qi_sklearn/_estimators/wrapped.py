"""Find the model inside scikit-learn's pipelines, searches and selectors of features."""

from typing import Any

from sklearn.feature_selection import RFE
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._input.covariates import as_subjects
from .cox.risk_prediction import RiskModel


def unwrap(estimator: Any) -> tuple[list[Any], RiskModel]:
    """The fitted transformers that the data passes through, in order, and the model at the end."""
    if isinstance(estimator, Pipeline):
        steps = [step for _, step in estimator.steps[:-1] if step not in (None, "passthrough")]
        later, model = unwrap(estimator.steps[-1][1])
        return steps + later, model
    check_is_fitted(estimator)
    if isinstance(estimator, RiskModel):
        return [], estimator
    if isinstance(estimator, RFE):
        later, model = unwrap(estimator.estimator_)
        return [estimator, *later], model
    if hasattr(estimator, "best_estimator_"):
        return unwrap(estimator.best_estimator_)
    raise TypeError(
        "Expected DelayedEntryCox or LifelinesRegressor: alone, at the end of a Pipeline, or in a "
        f"search with refit=True. Got {type(estimator).__name__}. To score another model by the "
        "log hazards that it predicts, use scikit-learn's make_scorer(concordance_index) or "
        "make_scorer(metrics.partial_log_likelihood)."
    )


def as_input(transformers: list[Any], X: Any) -> Any:
    """`X`, or a frame of one subject if it is one row of the columns that the first step takes."""
    return as_subjects(X, getattr(transformers[0], "feature_names_in_", ())) if transformers else X


def transformed(transformers: list[Any], X: Any) -> Any:
    for transformer in transformers:
        X = transformer.transform(X)
    return X
