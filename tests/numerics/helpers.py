import numpy as np

from qi_sklearn._numerics.index import build_index


def index_of(frame):
    return build_index(
        frame["entry"].to_numpy(float),
        frame["exit"].to_numpy(float),
        frame["event"].to_numpy(bool),
        frame["count"].to_numpy(float),
        frame["site"].to_numpy(np.int32),
    )
