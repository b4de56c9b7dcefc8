"""The cohort of patients with primary lymphoma of the central nervous system."""

from importlib.resources import files

import pandas as pd


def load_cns_lymphoma(relapsed: bool = True) -> pd.DataFrame:
    """Load the survival of patients with primary lymphoma of the central nervous system.

    All 172 patients were followed from diagnosis, and 98 of them relapsed. A study that enrolled
    patients at relapse would see only those 98, each from the time of relapse. The cohort
    therefore shows what delayed entry does to a result whose right value is known.

    Parameters
    ----------
    relapsed : bool, default=True
        Return the 98 patients who relapsed, each entering at their first relapse. With False,
        return all 172, each entering at diagnosis.

    Returns
    -------
    pandas.DataFrame
        ``entry`` and ``exit`` are in months since diagnosis, and ``event`` is 1 for a death.
        The covariates are ``sex``, ``karnofsky``, ``site``, ``chemotherapy`` and ``radiation``
        (0 or 1). The Karnofsky score at diagnosis is missing for 43 of the 172 patients, so name
        the covariates of a fit with ``formula=``. The site is "unknown" for two patients, whose
        code the source does not explain.

    References
    ----------
    Wang, Gill, Betensky and Batchelor (2015). Relapse patterns in primary CNS diffuse large B-cell
    lymphoma. American Academy of Neurology. The data is as published in the GitHub repository
    ``wangyuyao98/DR_left_truncation``, whose notice grants anyone permission to use it.

    Examples
    --------
    >>> from qi_sklearn.datasets import load_cns_lymphoma
    >>> len(load_cns_lymphoma()), len(load_cns_lymphoma(relapsed=False))
    (98, 172)
    """
    with files(__package__).joinpath("cns_lymphoma.csv").open("rb") as file:
        patients = pd.read_csv(file)
    relapse = patients.pop("relapse")
    patients.insert(0, "entry", relapse if relapsed else 0.0)
    return patients.dropna(subset="entry").reset_index(drop=True)
