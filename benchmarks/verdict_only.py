"""The diagnostic's p-value without what describes it, which saves most of a simulation's time."""

import math

from qi_sklearn import QuasiIndependenceDiagnostic
from qi_sklearn._diagnostic.covariate_model import fit_covariates
from qi_sklearn._diagnostic.entry_effect import examine_entry
from qi_sklearn._diagnostic.options import Options
from qi_sklearn._diagnostic.readings import Readings

# Declaring and inferring mostly prepare the same times, one after the other.
_last = {}


class VerdictOnly(QuasiIndependenceDiagnostic):
    def _fit_cohort(self, cohort):
        options = Options(**{name: getattr(self, name) for name in Options.__dataclass_fields__})
        reading = Readings.of(cohort, options).deciding()
        cohort, rule = reading.prepared.cohort, self.tied_censoring
        arrays = cohort.index.entry, cohort.index.exit, cohort.index.event, cohort.covariates
        key = rule, self.check_model, *(array.tobytes() for array in arrays)
        if key not in _last:
            _last.clear()
            model = fit_covariates(cohort, rule, self.check_model)
            _last[key] = examine_entry(cohort, model, rule).log_p
        self._set_p_value(math.nan if reading.obstacle else _last[key])

    def _after_fit(self):
        pass
