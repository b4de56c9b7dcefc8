"""Whether a few subjects carry an inverse-probability weighted estimate.

References
----------
Kish (1965), Survey Sampling: the effective sample size. The thresholds are our own.
"""

import numpy as np

from ..jit import Floats

_ENOUGH_SUBJECTS = 100  # With so many in effect, a share has a standard error of at most 0.05.
_SHARE_OF_SUBJECTS = 0.2  # Below this, the weights have more than doubled the standard error.


def effective_size(weight: Floats, counts: Floats) -> float:
    """Kish's number of equally weighted subjects; a row's weight is shared by `counts` of them."""
    with np.errstate(all="ignore"):
        shares = weight / weight.sum()
        return float(1 / np.einsum("i,i", shares, shares / counts))


def is_dominated(weight: Floats, plain_weight: Floats, counts: Floats) -> bool:
    """The weights leave few subjects in effect, and far fewer than there were without them."""
    size = effective_size(weight, counts)
    if size >= _ENOUGH_SUBJECTS:
        return False
    return not size >= _SHARE_OF_SUBJECTS * effective_size(plain_weight, counts)
