"""What the user asks to have estimated after the verdict. It loads no numerical library."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from .._files.formula import columns_of
from .._files.names import loose_key
from .._files.request import Request

#: A time, the survival at that time, and perhaps its standard error.
OutsideFigure = tuple[float, ...]


@dataclass(frozen=True)
class Estimands:
    compare: str | None = None
    horizon: float | None = None
    #: With the group that each is for, or None if it is for all.
    anchors: list[tuple[str | None, OutsideFigure]] = field(default_factory=list)

    @property
    def is_empty(self) -> bool:
        return self == Estimands()

    def faults(self, request: Request) -> Iterator[str]:
        groups = [group for group, _ in self.anchors]
        if request.cutoff is not None and not self.is_empty:
            yield "--compare, --horizon and --anchor are not available with --cutoff."
        if self.compare is not None and self._among(columns_of(request.formula or "")):
            yield (
                f"Each group of --compare gets a model of its own, so leave {self.compare!r} out "
                "of --formula."
            )
        if len(set(groups)) < len(groups) or (None in groups and len(groups) > 1):
            yield "Give either one --anchor, or one for each group that needs it."
        if any(groups) and self.compare is None and request.by is None:
            yield "--anchor names a group, so it needs --compare or --by as well."

    def settled(self, request: Request, notes: list[str]) -> tuple["Estimands", Request]:
        """Have the column of groups read, under one spelling, and make the test allow for it.

        Groups that differ both in their hazard and in when they enter would look like dependence
        if they were pooled, although their comparison assumes nothing of the kind.
        """
        if self.compare is None:
            return self, request
        if named := self._among([*request.groupings, *request.covariates]):
            return replace(self, compare=named), request
        notes.append(
            f"The groups are estimated apart, so the test is stratified by {self.compare!r}."
        )
        return self, replace(request, strata=(*request.strata, self.compare))

    def _among(self, names: list[str]) -> str | None:
        """The spelling under which another flag names the column of groups."""
        alike = (name for name in names if loose_key(name) == loose_key(str(self.compare)))
        return self.compare if self.compare in names else next(alike, None)
