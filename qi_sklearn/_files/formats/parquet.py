"""Parquet files, through pyarrow."""

import io

from ...exceptions import InvalidDataError
from .. import limits
from ..names import match_columns
from ..request import Request
from ..table import Table


def read_parquet(data: bytes, request: Request, notes: list[str]) -> Table:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
    limits.check_rows(file.metadata.num_rows)
    schema = file.schema_arrow
    fields = {name: schema[at] for name, at in match_columns(request.columns, schema.names).items()}
    for name, field in fields.items():
        if field.type.num_fields:
            raise InvalidDataError(
                f"Column {name!r} holds lists or records. Save one value in each cell."
            )
    columns = file.read([field.name for field in fields.values()], use_threads=False)
    # As floats, long identifiers would lose their last digits.
    frame = columns.to_pandas(ignore_metadata=True, date_as_object=False, integer_object_nulls=True)
    wanted = {name: frame[field.name] for name, field in fields.items()}
    return Table.from_columns(wanted, {}, marks_missing=True)
