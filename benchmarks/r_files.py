"""Compare our reader of R's files with R, over random frames with every type of column.

`r_files.R` saves them in both versions of the format, in its binary, native and text forms, with
each compression, and alone, in a list or in a workspace. The columns of the packages bit64, haven,
hms, data.table and arrow are included if those are installed. The tests hold four of the
files, in tests/cli/data/every_r_column.

Run: python benchmarks/r_files.py [--frames 5]
"""

import argparse
import math
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from qi_sklearn._files.formats.detect import read_table
from qi_sklearn._files.request import Request
from qi_sklearn._files.source import read_bytes


def read_expected(path: Path) -> dict[str, list[Any]]:
    """The values that R read back, with None for NA, and dates and durations in seconds."""
    parsers = {"text": lambda digits: bytes.fromhex(digits).decode(), "number": float.fromhex}
    lines = (line.split("\t") for line in path.read_text("ascii").splitlines())
    return {
        name: [None if value == "NA" else parsers[kind](value) for value in values]
        for name, kind, *values in lines
    }


def agrees(ours: Any, theirs: str | float | None) -> bool:
    if theirs is None or pd.isna(ours):
        return theirs is None and pd.isna(ours)
    if isinstance(theirs, str):
        return str(ours) == theirs
    if isinstance(ours, pd.Timestamp | pd.Timedelta):
        time = ours.to_numpy()
        return time.astype(f"{time.dtype.char}8[ms]").astype(int) == 1000 * theirs
    # R's own parser of decimals can be wrong in the last bit.
    return math.isclose(ours, theirs, rel_tol=2**-52)


def compare(path: Path) -> tuple[int, list[str]]:
    """The number of columns in a file, and a line for each on which we differ from R."""
    expected = read_expected(path.with_name(f"{path.name}.tsv"))
    cells = read_table(read_bytes(str(path)), Request(covariates=tuple(expected)), []).cells
    differences = []
    for name, values in expected.items():
        pairs = zip(cells[name], values, strict=True)
        wrong = [pair for pair in pairs if not agrees(*pair)]
        if wrong:
            differences.append(f"{path.name}, {name}: we read {wrong[0][0]!r}, R {wrong[0][1]!r}")
    return len(expected), differences


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=5, help="for each way of saving")
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        script = Path(__file__).with_suffix(".R")
        subprocess.run(["Rscript", script, folder, str(options.frames)], check=True)
        results = [compare(path.with_suffix("")) for path in sorted(Path(folder).glob("*.tsv"))]
    differences = [line for _, lines in results for line in lines]
    n_columns = sum(count for count, _ in results)
    print(*differences, sep="\n")
    print(f"{len(differences)} of {n_columns:,} columns in {len(results)} files differ from R.")
    raise SystemExit(bool(differences))


if __name__ == "__main__":
    main()
