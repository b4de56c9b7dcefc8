"""The ways to read the times: the one that decides, and the others that the data leaves open.

References
----------
The choice of a reading is ours: docs/methods.md, Recorded times.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from .._estimators.cox.fitting import event_times
from .._input.cohort import Cohort
from .._recording.inference import Inference, RecordedTimes, infer_resolution
from .._recording.preparation import Prepared, prepare_as
from .._recording.resolution import Resolution
from ..exceptions import UndefinedTestError
from .options import Options
from .result import Finding, Note

AS_RECORDED, LAGGED, ROUNDED = "as recorded", "lagged", "rounded"
WITHOUT_ADDED_TERMS, GIVEN_BIRTH_YEAR = "without the added terms", "given the year of birth"


@dataclass(frozen=True)
class Reading:
    name: str
    prepared: Prepared
    obstacle: Note = ""  # why nothing is left to test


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
        # The margin lets a lag that was typed as 0.0833 count as a month.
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

    def lagged(self, lag: float, origin: float | None) -> Cohort:
        """The deciding reading with a longer lag, from which any at the origin are spared."""
        after = origin if self.options.lag_only_after is None else self.options.lag_only_after
        resolution = self.inference.resolution
        return prepare_as(self.cohort, self.times, resolution, lag, after, None).cohort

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
            return Reading(
                LAGGED if is_lagged else ROUNDED if resolution.grid_step else AS_RECORDED,
                Prepared(self.cohort, resolution.as_option(), lag),
                Finding("no event left", {"lag": lag}),
            )
        name = LAGGED if is_lagged else ROUNDED if prepared.n_rounded else AS_RECORDED
        return Reading(name, prepared)
