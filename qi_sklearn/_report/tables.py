"""The result's tables as the user sees them, with each coded finding in words."""

import pandas as pd

from .._diagnostic.result import Diagnosis
from .findings import in_words

_NAMES = (
    "readings", "contrasts", "tie_rules", "model_checks", "tests", "impact", "survival", "by_cause",
    "incidence", "hazard_by_entry", "hazard_by_follow_up", "sensitivity",
)  # fmt: skip


def worded_tables(result: Diagnosis, unit: str | None) -> dict[str, pd.DataFrame]:
    tables = {name: getattr(result, name) for name in _NAMES}
    labels = [in_words(label, unit) for label in result.contrasts.index]
    return tables | {
        "contrasts": result.contrasts.set_axis(pd.Index(labels, object, name="contrast")),
        "model_checks": result.model_checks.assign(mend=result.model_checks["mend"].map(in_words)),
        "tests": result.tests.assign(note=result.tests["note"].map(in_words)),
    }
