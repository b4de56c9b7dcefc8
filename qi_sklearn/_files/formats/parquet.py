"""Parquet files, through pyarrow."""

import io

from ..._parallel import with_progress
from ...exceptions import InvalidDataError
from .. import limits
from ..names import match_columns
from ..request import Request
from ..table import Table


def read_parquet(data: bytes, request: Request, notes: list[str]) -> Table:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(io.BytesIO(data), page_checksum_verification=True)
    limits.check_rows(file.metadata.num_rows)
    schema = file.schema_arrow
    fields = {name: schema[at] for name, at in match_columns(request.columns, schema.names).items()}
    columns = {}
    for name, field in with_progress(fields.items(), len(fields), "Reading"):
        if field.type.num_fields:
            raise InvalidDataError(
                f"Column {name!r} holds lists or records, which are not supported. "
                "Save one value in each cell."
            )
        try:
            column = file.read([field.name], use_threads=False)
        except OSError as error:
            if "checksum" not in str(error):
                raise
            raise InvalidDataError(
                f"The Parquet file is damaged: a page of column {name!r} fails its checksum, so "
                "its values are not those that were saved. Copy or export the file again."
            ) from error
        # As floats, long identifiers would lose their last digits.
        frame = column.to_pandas(
            ignore_metadata=True, date_as_object=False, integer_object_nulls=True
        )
        columns[name] = frame[field.name]
    return Table.from_columns(columns, {}, marks_missing=True)
