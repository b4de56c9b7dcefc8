"""The ways to read the times: the one that decides, and the others that the data leaves open.

References
----------
The choice of a reading is ours: docs/methods.md, Recorded times.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from .._display.times import duration
from .._estimators.cox.fitting import event_times
from .._input.cohort import Cohort
from .._recording.inference import Inference, RecordedTimes, infer_resolution
from .._recording.preparation import Prepared, prepare_as
from .._recording.resolution import Resolution
from ..exceptions import UndefinedTestError
from .options import Options

AS_RECORDED, LAGGED, ROUNDED = "as recorded", "lagged", "rounded"
WITHOUT_ADDED_TERMS = "without the added terms"


@dataclass(frozen=True)
class Reading:
    name: str
    prepared: Prepared
    obstacle: str = ""  # why nothing is left to test


@dataclass(frozen=True)
class Readings:
    cohort: Cohort
    times: RecordedTimes
    inference: Inference
    options: Options

    @classmethod
    def of(cls, cohort: Cohort, options: Options) -> "Readings":
        times, known = RecordedTimes(cohort.index), Resolution.of(options.resolution)
        found = infer_resolution(times, known, options.time_unit)
        is_lag_refused = options.lag != "auto" and options.given_lag < 0.999 * found.resolution.lag
        if is_lag_refused and not known.other_name:
            found = found.overturned()
        return cls(cohort, times, found, options)

    def deciding(self) -> Reading:
        return self._reading(self.inference.resolution, self.inference.evidence)

    def others(self, deciding: Reading) -> Iterator[Reading]:
        """One at a time, since each holds a cohort."""
        seen = {deciding.name}
        for resolution in (self.inference.rival, Resolution()):
            if resolution is None or (resolution == Resolution() and AS_RECORDED in seen):
                continue
            reading = self._reading(resolution)
            if reading.name not in seen:
                seen.add(reading.name)
                yield reading

    def _reading(self, resolution: Resolution, evidence: str = "") -> Reading:
        options, unit = self.options, self.options.time_unit
        is_lagged = resolution.lag > options.given_lag
        try:
            prepared = prepare_as(
                self.cohort, self.times, resolution, options.given_lag, options.lag_only_after,
                unit, evidence,
            )  # fmt: skip
            if prepared.is_changed:
                event_times(prepared.cohort, "include")
        except UndefinedTestError:
            lag = max(resolution.lag, options.given_lag)
            change = f"follow-up from {duration(lag, unit)} after entry" if lag else "rounded times"
            return Reading(
                LAGGED if is_lagged else ROUNDED if resolution.grid_step else AS_RECORDED,
                Prepared(self.cohort, resolution.as_option(), lag),
                f"With {change}, no event is left to compare.",
            )
        name = LAGGED if is_lagged else ROUNDED if prepared.n_rounded else AS_RECORDED
        return Reading(name, prepared)
