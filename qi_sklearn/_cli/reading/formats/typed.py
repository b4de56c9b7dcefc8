"""Parquet, Stata and SAS: formats that store the names and types of their columns."""

import io
from typing import Any

import pandas as pd

from ....exceptions import InvalidDataError
from ... import limits
from ...request import Request
from ..names import match_columns
from ..table import Table
from .guards import import_reader, reading

# pandas converts the transport format's zero into 16⁻⁶⁵.
_TRANSPORT_ZERO = 16.0**-65
_TRANSPORT_BLOCK_BYTES = 80


def read_parquet(data: bytes, request: Request, notes: list[str]) -> Table:
    parquet = import_reader("pyarrow.parquet", extra="parquet")
    with reading("Parquet"):
        file = parquet.ParquetFile(io.BytesIO(data))
        limits.check_rows(file.metadata.num_rows)
        names = _match(request, file.schema_arrow.names)
        for name, own_name in names.items():
            if file.schema_arrow.field(own_name).type.num_fields:
                raise InvalidDataError(
                    f"Column {name!r} holds lists or records. Save one value in each cell."
                )
        columns = file.read(list(names.values()), use_threads=False)
        # As floats, long identifiers would lose their last digits.
        frame = columns.to_pandas(
            ignore_metadata=True, date_as_object=False, integer_object_nulls=True
        )
        return Table(_select(frame, names))


def read_stata(data: bytes, request: Request, notes: list[str]) -> Table:
    def read(**options: Any) -> pd.DataFrame:
        with pd.read_stata(io.BytesIO(data), iterator=True) as reader:
            try:
                return reader.read(limits.MAX_ROWS + 1, columns=list(names.values()), **options)
            except StopIteration:
                return pd.DataFrame(columns=list(names.values()))

    with reading("a Stata file"):
        with pd.read_stata(io.BytesIO(data), iterator=True) as reader:
            names = _match(request, list(reader.variable_labels()))
            has_labels = bool(reader.value_labels())
        cells = _select(read(convert_categoricals=False), names)
        if not has_labels:
            return Table(cells)
        try:
            labelled = _select(read(convert_categoricals=True), names)
        except ValueError:
            notes.append("Two codes share a value label, so the codes are read without labels.")
            return Table(cells)
    return Table(cells, value_labels=_pair_labels(cells, labelled))


def _pair_labels(codes: pd.DataFrame, labelled: pd.DataFrame) -> dict[str, dict[float, str]]:
    value_labels = {}
    for name in labelled.select_dtypes("category"):
        firsts = codes[name].dropna().drop_duplicates()
        pairs = zip(firsts, labelled[name][firsts.index], strict=True)
        labels = {float(code): label for code, label in pairs if isinstance(label, str)}
        if labels:
            value_labels[name] = labels
    return value_labels


def read_sas(data: bytes, request: Request, notes: list[str]) -> Table:
    with (
        reading("a SAS data set"),
        pd.read_sas(io.BytesIO(data), format="sas7bdat", iterator=True) as reader,
    ):
        limits.check_rows(reader.row_count)
        names = _match(request, list(reader.column_names))
        # pandas reports an unknown code page as "unknown (code=...)".
        declared = reader.inferred_encoding
        encoding = request.encoding or (None if declared.startswith("unknown") else declared)
        frame = reader.read().reindex(columns=list(names.values()))
        return Table(_decode(_select(frame, names), encoding))


def read_sas_transport(data: bytes, request: Request, notes: list[str]) -> Table:
    if data.count(b"HEADER RECORD*******MEMBER  HEADER RECORD") > 1:
        raise InvalidDataError("The transport file holds several data sets. Export only one.")
    if len(data) % _TRANSPORT_BLOCK_BYTES:
        raise InvalidDataError("The transport file is damaged or cut short. Copy it again.")
    with (
        reading("a SAS transport file of version 5"),
        pd.read_sas(io.BytesIO(data), format="xport", iterator=True) as reader,
    ):
        names = _match(request, reader.columns)
        # pandas takes blank text in the last rows for padding, and would lose those rows.
        n_bytes = len(data.rstrip(b" ")) - reader.record_start
        reader.nobs = max(0, -(-n_bytes // reader.record_length))
        limits.check_rows(reader.nobs)
        frame = reader.read() if reader.nobs else pd.DataFrame(columns=reader.columns)
        cells = _select(frame, names)
        for name in cells.select_dtypes("float"):
            cells[name] = cells[name].mask(cells[name] == _TRANSPORT_ZERO, 0.0)
        return Table(_decode(cells, request.encoding))


def _decode(cells: pd.DataFrame, encoding: str | None) -> pd.DataFrame:
    for name in cells.select_dtypes(object):
        try:
            text = cells[name].str.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            text = cells[name].str.decode("latin-1")
        cells[name] = text
    return cells


def _match(request: Request, header: list[str]) -> dict[str, str]:
    """The file's own name for each wanted column."""
    positions = match_columns(request.columns, header)
    return {name: header[position] for name, position in positions.items()}


def _select(frame: pd.DataFrame, names: dict[str, str]) -> pd.DataFrame:
    limits.check_rows(len(frame))
    cells = pd.DataFrame({name: frame[own_name] for name, own_name in names.items()})
    cells.index = pd.RangeIndex(1, len(cells) + 1)
    return cells
