import pandas as pd

from qi_sklearn import QuasiIndependenceDiagnostic, check_quasi_independence
from tests.reference import fit


def check(model, *data, **roles):
    return check_quasi_independence(model, *data, on_violation="ignore", **roles)


def expected_p(frame, **roles):
    return fit(QuasiIndependenceDiagnostic(on_violation="ignore"), frame, **roles).p_value_


def split_in_two(frame):
    """Start-stop rows, shuffled, with each subject's old label as "id"."""
    middle = (frame.entry + frame.exit) / 2
    halves = pd.concat([frame.assign(exit=middle, event=0), frame.assign(entry=middle)])
    return halves.reset_index(names="id").sample(frac=1, random_state=0)
