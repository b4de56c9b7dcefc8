"""Choosing the reader by a file's first bytes, since names mislead and pipes have none."""

import re
import warnings
from collections.abc import Callable
from functools import partial

from ..._spelling import option
from ...exceptions import InvalidDataError, QiSklearnError
from ..request import Request
from ..table import Table
from .delimited import read_delimited
from .parquet import read_parquet
from .r_data import read_r
from .spreadsheets import read_workbook
from .stata_sas_spss import read_data_set

# A workspace announces itself. An rds file starts with its form and the version of the format.
_R_SIGNATURE = rb"RD[XAB][2-9]\r?\n|X\n\x00\x00|B\n.\x00\x00\x00|A\r?\n\d\r?\n\d{6}\r?\n"
_READERS: dict[bytes, tuple[str, Callable[..., Table]]] = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": ("a workbook", read_workbook),
    rb"PAR1[\x00-\x08\x15]": ("Parquet", read_parquet),
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": ("a Stata file", partial(read_data_set, "dta")),
    rb"\x00{12}\xc2\xea\x81\x60": ("a SAS data set", partial(read_data_set, "sas7bdat")),
    rb"HEADER RECORD\*{7}LIB": ("a SAS transport file", partial(read_data_set, "xport")),
    rb"\$FL[23]": ("an SPSS file", partial(read_data_set, "sav")),
    _R_SIGNATURE: ("an R file", read_r),
}
_UNSUPPORTED = {
    rb"\x28\xb5\x2f\xfd": ("compressed with zstd", "Unpack it first"),
    rb"RD[XAB]1\n": ("in version 1 of R's format", "Load it in R and save it again"),
    rb"\*\*COMPRESSED\*\*": ("in SAS's CPORT format", "Save it as sas7bdat or xpt"),
    rb"ARROW1\x00": ("in the Feather format", "Save it as Parquet"),
    rb"(?i)\s*<(\?xml|!doctype|html|table)": ("HTML or XML", "Save it as CSV or xlsx"),
    rb'\s*(\[\s*\{|\{\s*")': ("JSON", "Save it as CSV"),
}
# This leaves room for white space before the start of HTML or JSON.
_SIGNATURE_BYTES = 64


def read_table(data: bytes, request: Request, notes: list[str]) -> Table:
    start = data[:_SIGNATURE_BYTES]
    for signature, (name, remedy) in _UNSUPPORTED.items():
        if re.match(signature, start):
            raise InvalidDataError(f"The file is {name}, which is not supported. {remedy}.")
    matching = (found for signature, found in _READERS.items() if re.match(signature, start))
    name, reader = next(matching, ("text", read_delimited))
    if request.sheet is not None and reader not in (read_workbook, read_r):
        raise InvalidDataError(
            f"Only workbooks and R files hold several tables, so leave out {option('sheet')}."
        )
    if reader is read_delimited:
        return reader(data, request, notes)
    try:
        with warnings.catch_warnings():
            # These warnings are about styles and extensions, which hold no data.
            warnings.filterwarnings("ignore", module="openpyxl")
            return reader(data, request, notes)
    except (QiSklearnError, MemoryError, KeyboardInterrupt):
        raise
    except ModuleNotFoundError as error:
        package = str(error.name).partition(".")[0]
        raise InvalidDataError(
            f"Reading this file needs {package}. Install it with: pip install {package}"
        ) from error
    except NotImplementedError as error:
        raise InvalidDataError(
            f"The file uses a feature that is not supported ({error}). Export it as CSV."
        ) from error
    # The libraries raise all kinds of error, and a panic in Rust is not even an Exception. Few of
    # them say whether the fault lies with the file or with the library.
    except BaseException as error:
        raise InvalidDataError(
            f"The file cannot be read as {name} ({error}). Either it uses a feature that is not "
            "supported, such as a password, or it was changed or cut short after it was saved. "
            "Save it again, or export it as CSV."
        ) from error
