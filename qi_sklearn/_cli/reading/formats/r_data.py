"""R's own files, through rdata's parser.

Its converter is not used: it knows no dates, and one odd object in a workspace would stop it.
"""

from typing import Any

import numpy as np
import pandas as pd

from ....exceptions import InvalidDataError
from ...request import Request
from ..layout import choose_sheet
from ..names import match_columns
from ..table import DAY, Table, dates_from_seconds

_SECONDS_IN = {"secs": 1, "mins": 60, "hours": 3600, "days": DAY, "weeks": 7 * DAY}


def read_r(data: bytes, request: Request, notes: list[str]) -> Table:
    from rdata.parser import parse_data

    parsed = parse_data(data, extension=".rda" if data.startswith(b"RD") else ".rds")
    top, encoding = parsed.object, request.encoding or parsed.extra.encoding or "utf-8"

    def attribute(item: Any, name: str) -> list[Any]:
        found = _pairs(item.attributes, encoding).get(name)
        return [] if found is None else list(_vector(found, encoding))

    objects = _pairs(top, encoding) or {"data": top}
    if top.info.type.name == "VEC" and not attribute(top, "class"):
        objects = dict(zip(attribute(top, "names"), top.value, strict=False))
    frames = {k: item for k, item in objects.items() if "data.frame" in attribute(item, "class")}
    if not frames:
        raise InvalidDataError("The R file holds no data frame. Save one with saveRDS().")
    heads = {title: [attribute(frame, "names")] for title, frame in frames.items()}
    title = choose_sheet(list(frames), heads.__getitem__, "data frame", request, notes)

    columns, value_labels = {}, {}
    for name, position in match_columns(request.columns, heads[title][0]).items():
        column = frames[title].value[position]
        if column.info.type.name == "VEC" or attribute(column, "dim")[1:] not in ([], [1]):
            raise InvalidDataError(
                f"Column {name!r} holds a list or a matrix. Save one value in each cell."
            )
        cells, classes = _vector(column, encoding), attribute(column, "class")
        if "factor" in classes:
            levels = pd.Categorical(texts := attribute(column, "levels"), pd.Index(texts).dropna())
            cells = levels.take(np.nan_to_num(cells).astype(int) - 1, allow_fill=True)
        elif "Date" in classes or "POSIXct" in classes:
            cells = dates_from_seconds(cells * (DAY if "Date" in classes else 1), "1970-01-01")
        elif "difftime" in classes:
            cells = pd.to_timedelta(cells * _SECONDS_IN[attribute(column, "units")[0]], "s")
        elif "integer64" in classes:
            # The bit64 package keeps whole numbers in the bits of doubles.
            cells = np.where((bits := cells.view(np.int64)) == -(2**63), None, bits.astype(object))
        elif codes := attribute(column, "labels"):
            texts = attribute(_pairs(column.attributes, encoding)["labels"], "names")
            value_labels[name] = dict(sorted(zip(codes, texts, strict=False)))
        columns[name] = cells
    return Table.from_columns(columns, value_labels)


def _pairs(item: Any, encoding: str) -> dict[str, Any]:
    """The members of a pair list: the objects of a workspace, or the attributes of an object."""
    members = {}
    while item is not None and item.info.type.name == "LIST":
        symbol = item.tag.referenced_object or item.tag
        members[symbol.value.value.decode(encoding, "replace")], item = item.value
    return members


def _vector(item: Any, encoding: str) -> Any:
    from rdata.conversion import convert_char

    if item.info.type.name == "STR":
        return np.array(
            [convert_char(text, default_encoding=encoding) for text in item.value], object
        )
    return np.ma.filled(item.value.astype(float), np.nan)
