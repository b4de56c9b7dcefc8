import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import pytest

from qi_sklearn._cli.flags import as_flag
from qi_sklearn._cli.main import main
from qi_sklearn._files.cohort import read_cohort
from qi_sklearn._spelling import spelled_by
from qi_sklearn._warn import silenced
from tests.cli.samples import AGES, make_cohort


@dataclass
class Reading:
    columns: dict
    rows: list
    notes: str
    resolution: object


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not strict JSON")

        return json.loads(self.out, parse_constant=refuse)

    @property
    def error(self):
        """The message of a refusal, which must be the only one and must come with status 2."""
        *notes, last = self.err.splitlines()
        assert (self.status, self.out) == (2, "")
        assert all(note.startswith("note: ") for note in notes)
        assert last.startswith("error: ")
        return last


@pytest.fixture
def read(tmp_path):
    """Read text, bytes or a path as the command does."""

    def read(content, request=AGES, **changes):
        path = content if isinstance(content, Path) else tmp_path / "data"
        if path is not content:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        with spelled_by(as_flag), silenced():
            cohort = read_cohort(path, **asdict(replace(request, **changes)))
        frame = cohort.all_rows
        notes = [note for note in cohort.notes if note != cohort.note_of_dropped_rows]
        return Reading(
            frame.to_dict("list"), frame.index.tolist(), " ".join(notes), cohort.resolution
        )

    return read


@pytest.fixture
def run(capsys):
    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return Run(status, *capsys.readouterr())

    return run


@pytest.fixture
def cohort():
    return make_cohort()


@pytest.fixture
def save(tmp_path):
    def save(frame, name="cohort.csv"):
        frame.to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return save
