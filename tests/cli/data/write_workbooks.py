"""Writes the xls and ods files in this folder. Run it here; it needs xlwt and odfpy."""

from datetime import date

import pandas as pd

COLUMNS = {
    "entry": [0, 1.5, 2.25, 3],
    "exit": [4, 5.5, 6, 7.75],
    "died": [True, False, True, False],
    "born": [date(1950, 3, 1), date(1948, 12, 31), date(1961, 7, 4), date(1955, 1, 20)],
    "enrolled": [date(2000, 1, 15), date(2001, 6, 30), date(1999, 11, 2), date(2003, 2, 28)],
    "seen": [date(2010, 5, 5), date(2004, 8, 17), date(2015, 1, 1), date(2003, 9, 13)],
    "site": ["Malmö", "Lund", "Malmö", "Lund"],
}

if __name__ == "__main__":
    import xlwt

    pd.DataFrame(COLUMNS).to_excel("cohort.ods", index=False)
    book = xlwt.Workbook()
    sheet = book.add_sheet("cohort")
    for column, (name, cells) in enumerate(COLUMNS.items()):
        style = xlwt.easyxf(
            num_format_str="yyyy-mm-dd" if isinstance(cells[0], date) else "General"
        )
        for row, cell in enumerate([name, *cells]):
            sheet.write(row, column, cell, style)
    book.save("cohort.xls")
