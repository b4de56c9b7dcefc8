"""The one way in which a file, or a frame with dates, becomes a cohort."""

import os
from collections.abc import Sequence
from typing import Any

from .._parallel import progress_bar
from ..exceptions import InvalidDataError, QiSklearnError
from . import limits
from .assembly import assemble
from .cohort_data import CohortData
from .formats.detect import read_table
from .frames import table_from_frame
from .interpret import interpret
from .request import Request
from .request_faults import request_faults
from .source import STANDARD_INPUT, read_bytes

# Converting the dates and labels of this many rows takes about a second.
_FEWEST_ROWS_FOR_PROGRESS = 1_000_000


def read_cohort(
    path_or_frame: Any,
    *,
    entry: str | None = None,
    exit: str | None = None,
    event: str | None = None,
    origin: str | None = None,
    follow_up: str | None = None,
    event_date: str | None = None,
    closing_date: Any = None,
    cutoff: str | None = None,
    event_value: Any = None,
    censored_value: Any = None,
    covariates: str | Sequence[str] | None = None,
    formula: str | None = None,
    categorical: str | Sequence[str] | None = None,
    strata: str | Sequence[str] | None = None,
    by: str | None = None,
    weights: str | None = None,
    sampling_weights: str | None = None,
    id: str | None = None,
    cluster: str | None = None,
    time_unit: str | None = None,
    follow_up_unit: str | None = None,
    resolution: Any = "auto",
    lag: float | str = "auto",
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    drop_invalid: bool = False,
) -> CohortData:
    """Read a cohort from a file or a data frame, and turn its dates into times since an origin.

    The command reads its file with this function, and the keywords are its flags, so the two give
    the same results. Only the columns that you name are read. A name matches in any letter case,
    so ``"last_seen"`` finds the column ``Last seen``.

    Parameters
    ----------
    path_or_frame : path or data frame
        A text file such as CSV, a workbook, or a file from R, Stata, SAS, SPSS or Parquet; or a
        pandas or polars data frame, which is never changed.
    entry, exit : str
        The columns with the time or date of entry into the study, and of the event or censoring.
    event : str, optional
        A column of 1/0, yes/no or TRUE/FALSE. Without it, no row is censored.
    origin : str, optional
        The column with the date from which time is measured, such as birth or diagnosis. Dates
        need one, and become years since it.
    follow_up : str, optional
        The column with the time from entry to exit, in place of `exit`.
    event_date : str, optional
        The column with the date of the event, in place of `event`. Where it is empty, the row is
        censored at `exit`.
    closing_date : date, str or number, optional
        When the study closed, on the scale of the time columns. Follow-up is censored then, and
        rows that enter later are left out. If every row has the same `exit` beside an
        `event_date`, that is the default, and ``"none"`` turns it off.
    cutoff : str, optional
        The column with the latest time at which the event could have been seen, for right or
        double truncation.
    event_value, censored_value : a value or a list of values, optional
        The values of `event` that mean the event, and those that mean censored. With
        `event_value` alone, all other values are censored. With both, the values that are left
        over are competing causes, and the column keeps their labels, with 0 for censored. A note
        then gives the label to pass to the diagnostic as `event_of_interest`.
    covariates : str or list of str, optional
        The columns to adjust for.
    formula : str, optional
        Terms to adjust for, such as ``"sex + np.log(crp)"``, in addition to any `covariates`.
    categorical : str or list of str, optional
        Columns to read as categories, exactly as written, even if they hold numbers.
    strata : str or list of str, optional
        The columns within which rows are compared.
    by : str, optional
        A column of groups. It is kept in the frame, but is no covariate and has no role.
    weights, sampling_weights, id, cluster : str, optional
        The columns for the arguments of `fit` that have these names and end in ``_col``.
    time_unit, follow_up_unit : str, optional
        What entry and exit count, and what `follow_up` counts, from ``"seconds"`` to ``"years"``.
    resolution : "auto", float or dict, default="auto"
        The steps in which the times were recorded, as in `QuasiIndependenceDiagnostic`. By
        default, dates that are known only to the month or year are recognised.
    lag : "auto" or float, default="auto"
        The lag that you will give the diagnostic, if any. If it is too short for the rounding of
        the dates, they are left as recorded, with a note.
    sheet : str, optional
        The sheet of a workbook or the data frame of an R file, if several have the columns.
    encoding : str, optional
        The encoding of a text file, such as ``"cp1250"``.
    decimal : {"point", "comma"}, optional
        The decimal mark, if the numbers do not show it.
    date_order : {"dmy", "mdy"}, optional
        Whether the day or the month comes first, if the dates do not show it.
    drop_invalid : bool, default=False
        Leave out rows with missing or unreadable values, or with entry after exit, and give a
        warning. By default such rows are refused.

    Returns
    -------
    cohort
        A record with these attributes:

        - ``frame``: the columns to analyse. Its index holds the row numbers of the file, or the
          labels of a pandas frame if they are unique.
        - ``roles``: the arguments of `fit` that name those columns.
        - ``resolution`` and ``time_unit``: for the estimators' arguments of the same names.
        - ``notes``: each choice that was made in reading. One that may bias a result is also
          given as a warning.

    Examples
    --------
    >>> import pandas as pd
    >>> from qi_sklearn import read_cohort
    >>> df = pd.DataFrame({
    ...     "born": pd.to_datetime(["1950-03-14", "1944-08-02"]),
    ...     "enrolled": pd.to_datetime(["2010-09-21", "2011-02-07"]),
    ...     "last_seen": pd.to_datetime(["2018-06-30", "2013-11-19"]),
    ...     "status": ["alive", "dead"],
    ... })
    >>> cohort = read_cohort(
    ...     df, origin="born", entry="enrolled", exit="last_seen",
    ...     event="status", event_value="dead",
    ... )
    >>> cohort.frame.round(1)
       enrolled  last_seen  status
    0      60.5       68.3     0.0
    1      66.5       69.3     1.0
    >>> cohort.roles
    {'duration_col': 'last_seen', 'event_col': 'status', 'entry_col': 'enrolled'}
    """
    request = Request.from_keywords(locals())
    for fault in request_faults(request):
        raise InvalidDataError(fault)
    limits.check_covariate_columns(dict.fromkeys(request.own_covariates, 1))
    notes: list[str] = []
    try:
        if isinstance(path_or_frame, str | os.PathLike):
            path = os.path.expanduser(os.fsdecode(path_or_frame))
            name = "standard input" if path == STANDARD_INPUT else os.path.basename(path)
            table = read_table(read_bytes(path), request, notes)
            if table.cells.empty:
                raise InvalidDataError(
                    "The file has a header but no rows of data. Export it again."
                )
            table.cells.index.name = "row"
        else:
            name, table = "a data frame", table_from_frame(path_or_frame, request)
        is_slow = len(table.cells) >= _FEWEST_ROWS_FOR_PROGRESS
        with progress_bar(2, "Converting", is_slow=is_slow) as bar:
            values = interpret(table, request, notes)
            bar.update()
            return assemble(name, values, request, notes)
    except QiSklearnError as error:
        # An earlier choice, such as the order of day and month, may explain the refusal.
        for note in notes:
            error.add_note(note)
        raise
