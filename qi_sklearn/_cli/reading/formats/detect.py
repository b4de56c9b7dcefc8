"""Choosing the reader by a file's first bytes, since names mislead and pipes have none."""

import re

from ....exceptions import InvalidDataError
from ...request import Request
from ..table import Table
from .delimited import read_delimited
from .excel import read_excel
from .typed import read_parquet, read_sas, read_sas_transport, read_stata

_READERS = {
    rb"PK\x03\x04": read_excel,
    rb"PAR1[\x00-\x08\x15]": read_parquet,
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": read_stata,
    rb"\x00{12}\xc2\xea\x81\x60": read_sas,
    rb"HEADER RECORD\*{7}LIBRARY": read_sas_transport,
}
_UNREAD_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old (xls) or password-protected workbook. Save it as plain xlsx",
    rb"\$FL[23]@": "an SPSS file. Save it as CSV, xlsx or Stata",
    rb"RD[XA][23]\n|X\n\x00\x00": "one of R's own. Save the data with write.csv()",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "compressed, and not with gzip. Unpack it first",
    rb"HEADER RECORD\*{7}LIBV8": "a SAS transport file of version 8. Save it as version 5 or CSV",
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
    matching = (reader for signature, reader in _READERS.items() if re.match(signature, start))
    reader = next(matching, read_delimited)
    if request.sheet is not None and reader is not read_excel:
        raise InvalidDataError("The file is not an xlsx workbook. Leave out --sheet.")
    return reader(data, request, notes)
