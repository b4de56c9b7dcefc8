"""Stata, SAS and SPSS files, through ReadStat."""

import codecs
import io
import re
from typing import Any

import numpy as np
import pandas as pd

from ..._spelling import option
from ...exceptions import InvalidDataError
from .. import limits
from ..names import match_columns
from ..request import Request
from ..source import WatchedBytes
from ..table import DAY, Table, dates_from_seconds

_SAS_DATE = (
    r"DATE|DAY|YEAR|QTRR?|MON(TH|YY|NAME)|DOWNAME|JUL(IAN|DAY)|(WEEK|WORD)DAT[EX]|WEEK(DAY|[UVW])"
    r"|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYMON|YYWEEK[UVW]|NENGO|MINGUO|PDJUL[GI]"
    r"|(E|B|IS)8601DA|NLDATE[A-Z]*|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)"
)
_SAS_DATETIME = (
    r"DATETIME|(DATE|MDY)AMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|(E|B|IS)8601(D[NTXZ]|LX)"
    r"|NLDATM[A-Z]*|[A-Z]{3}DFDT"
)
_Calendars = dict[str, tuple[str, float, str]]
# A date is a count that only its display format gives away, and pyreadstat knows few of those.
# Each format has a first day, and a step in seconds or in calendar months.
_SAS_CALENDARS: _Calendars = {
    rf"({_SAS_DATE})[\d.]*": ("1960-01-01", DAY, "s"),
    rf"({_SAS_DATETIME})[\d.]*": ("1960-01-01", 1, "s"),
}
_CALENDARS: dict[str, _Calendars] = {
    "sas7bdat": _SAS_CALENDARS,
    "xport": _SAS_CALENDARS,
    "sav": {r"([AEJS]?DATE|DATETIME|YMDHMS|(Q|MO|WK)YR)[\d.]*": ("1582-10-14", 1, "s")},
    "dta": {
        r"%-?t?d.*": ("1960-01-01", DAY, "s"),
        r"%-?tc.*": ("1960-01-01", 0.001, "s"),
        r"%-?tw.*": ("1960-01-01", round(DAY * 365.25 / 52), "s"),
        r"%-?tm.*": ("1960-01", 1, "M"),
        r"%-?tq.*": ("1960-01", 3, "M"),
        r"%-?th.*": ("1960-01", 6, "M"),
        r"%-?ty.*": ("0000-01", 12, "M"),
    },
}
# These show a count of seconds as hours and minutes.
_SAS_DURATION = r"(TIME(AMPM)?|HHMM|HOUR|MMSS|TOD|(E|B|IS)8601(T[MXZ]|LZ)|NLTIM(E|AP))[\d.]*"
_DURATIONS = {"sas7bdat": _SAS_DURATION, "xport": _SAS_DURATION, "sav": r"[DM]?TIME[\d.]*"}
# A SAS transport file is written in blocks of this size, and its last block is filled with spaces.
_TRANSPORT_BLOCK_BYTES = 80
_STATA_8_OR_LATER = re.compile(rb"<stata_dta>|[\x71-\x73]")


def read_data_set(kind: str, data: bytes, request: Request, notes: list[str]) -> Table:
    import pyreadstat

    def read(encoding: str | None) -> Table:
        reader = getattr(pyreadstat, f"read_{kind}")
        _, about = reader(io.BytesIO(data), encoding=encoding, metadataonly=True)
        limits.check_rows(about.number_rows or 0)
        if kind == "xport":
            _check_transport(data, sum(about.variable_storage_width.values()))
        header = about.column_names
        names = {name: header[at] for name, at in match_columns(request.columns, header).items()}
        wanted = list(names.values())
        with WatchedBytes(data) as file:
            if _STATA_8_OR_LATER.match(data) and not request.encoding and "".join(wanted).isascii():
                # pandas reads the rows of these versions several times as fast.
                raw = {"convert_dates": False, "convert_categoricals": False}
                frame = pd.read_stata(file, columns=wanted, **raw)
            else:
                options = {"disable_datetime_conversion": True, "row_limit": limits.MAX_ROWS + 1}
                frame, about = reader(file, encoding=encoding, usecols=wanted, **options)
        labels = about.variable_value_labels
        return Table.from_columns(
            {name: _restore(frame[own], about, kind) for name, own in names.items()},
            {name: _by_code(labels[own]) for name, own in names.items() if own in labels},
        )

    try:
        # ReadStat decodes with iconv, which spells the names of encodings with hyphens.
        return read(request.encoding and codecs.lookup(request.encoding).name.replace("_", "-"))
    except (UnicodeError, pyreadstat.ReadstatError):
        table = read("ISO-8859-1")
    notes.append(
        "The file's text is read as Latin-1. If it looks wrong, name the right code page with "
        f"{option('encoding')}."
    )
    return table


def _check_transport(data: bytes, row_bytes: int) -> None:
    """ReadStat would take a second data set for rows, and overlook half a row at the end."""
    if len(re.findall(rb"HEADER RECORD\*{7}MEMB(?:ER|V8)  HEADER RECORD", data)) > 1:
        raise InvalidDataError("The transport file holds several data sets. Export only one.")
    n_bytes = len(data) - data.index(b"HEADER RECORD*******OBS") - _TRANSPORT_BLOCK_BYTES
    if n_bytes % _TRANSPORT_BLOCK_BYTES or data[len(data) - n_bytes % row_bytes :].strip():
        raise InvalidDataError("The transport file is damaged or cut short. Copy it again.")


def _restore(cells: pd.Series, about: Any, kind: str) -> Any:
    """The column in the type that the file gives it."""
    stored = about.readstat_variable_types[cells.name]
    if stored == "string":
        return cells
    numbers = cells.to_numpy(float)
    style = about.original_variable_types[cells.name] or ""
    if kind in _DURATIONS and re.fullmatch(_DURATIONS[kind], style, re.IGNORECASE):
        return pd.to_timedelta(numbers, "s")
    for pattern, (start, step, unit) in _CALENDARS[kind].items():
        if re.fullmatch(pattern, style, re.IGNORECASE):
            if unit == "M":
                months = (np.floor(numbers) * step).astype("m8[M]")
                return (np.datetime64(start) + months).astype("M8[s]")
            return dates_from_seconds(numbers * step, start)
    return numbers.astype(np.float32) if stored == "float" else numbers


def _by_code(labels: dict[Any, str]) -> dict[Any, str]:
    # Stata can label its missing values .a to .z, which come as text among the numbers.
    return dict(sorted(labels.items(), key=lambda pair: (isinstance(pair[0], str), pair[0])))
