"""Choosing the reader by a file's first bytes, since names mislead and pipes have none."""

import re
import warnings
from collections.abc import Callable
from functools import partial

from ...exceptions import InvalidDataError, QiSklearnError
from ..request import Request
from ..table import Table
from .delimited import read_delimited
from .parquet import read_parquet
from .r_data import read_r
from .spreadsheets import read_workbook
from .stata_sas_spss import read_data_set

_READERS: dict[bytes, tuple[str, Callable[..., Table]]] = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": ("a workbook", read_workbook),
    rb"PAR1[\x00-\x08\x15]": ("Parquet", read_parquet),
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": ("a Stata file", partial(read_data_set, "dta")),
    rb"\x00{12}\xc2\xea\x81\x60": ("a SAS data set", partial(read_data_set, "sas7bdat")),
    rb"HEADER RECORD\*{7}LIB": ("a SAS transport file", partial(read_data_set, "xport")),
    rb"\$FL[23]": ("an SPSS file", partial(read_data_set, "sav")),
    rb"RD[XAB][23]\n|X\n\x00\x00|A\n[23]\n\d{6}\n": ("an R file", read_r),
}
_UNREAD_FORMATS = {
    rb"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it first",
    rb"ARROW1\x00": "a Feather file. Save it as Parquet",
    rb"(?i)\s*<(\?xml|!doctype|html|table)": "HTML or XML. Save it as CSV or xlsx",
    rb'\s*(\[\s*\{|\{\s*")': "JSON. Save it as CSV",
}
_SIGNATURE_BYTES = 64


def read_table(data: bytes, request: Request, notes: list[str]) -> Table:
    start = data[:_SIGNATURE_BYTES]
    for signature, complaint in _UNREAD_FORMATS.items():
        if re.match(signature, start):
            raise InvalidDataError(f"The file is {complaint}.")
    matching = (found for signature, found in _READERS.items() if re.match(signature, start))
    name, reader = next(matching, ("text", read_delimited))
    if request.sheet is not None and reader not in (read_workbook, read_r):
        raise InvalidDataError("The file is not a workbook or an R file. Leave out --sheet.")
    if reader is read_delimited:
        return reader(data, request, notes)
    try:
        with warnings.catch_warnings():
            # These are about styles and extensions, which hold no data.
            warnings.filterwarnings("ignore", module="openpyxl")
            return reader(data, request, notes)
    except (QiSklearnError, MemoryError, KeyboardInterrupt):
        raise
    except ModuleNotFoundError as error:
        package = str(error.name).partition(".")[0]
        raise InvalidDataError(
            f"Reading this file needs {package}. Install it with: pip install {package}"
        ) from error
    # On damaged input the libraries raise all kinds of error, and Rust's is no Exception.
    except BaseException as error:
        raise InvalidDataError(
            f"The file cannot be read as {name} ({error}). It may be damaged or cut short: "
            "save it again without a password, or export it as CSV."
        ) from error
