"""The Channing House cohort."""

from importlib.resources import files

import pandas as pd


def load_channing_house(clean: bool = True) -> pd.DataFrame:
    """Load the ages at entry and at exit of the residents of a retirement centre.

    Channing House is in Palo Alto, California. A resident is in the data only by living
    long enough to move in, so age at death is left-truncated at the age of entry.

    Parameters
    ----------
    clean : bool, default=True
        Keep the 457 rows with ``entry < exit``. With False, return all 462: four more in
        which the two ages are equal, and one in which exit precedes entry.

    Returns
    -------
    pandas.DataFrame
        The columns are ``sex`` ("Female" or "Male"), ``entry`` and ``exit`` (ages in months)
        and ``event`` (1 for a death, 0 for a resident who left or outlived the study).

    References
    ----------
    Hyde (1980). Testing survival with incomplete observations. In Biostatistics Casebook, 31-46.
    Wiley. The data is as distributed in the R package ``boot``.

    Examples
    --------
    >>> from qi_sklearn.datasets import load_channing_house
    >>> load_channing_house().head(2)
        sex  entry  exit  event
    0  Male    782   909      1
    1  Male   1020  1128      1
    >>> len(load_channing_house()), len(load_channing_house(clean=False))
    (457, 462)
    """
    with files(__package__).joinpath("channing.csv").open("rb") as file:
        residents = pd.read_csv(file)
    if clean:
        return residents[residents["entry"] < residents["exit"]].reset_index(drop=True)
    return residents
