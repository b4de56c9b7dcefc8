"""Pure functions of arrays: the risk-set index and every sum over it."""
