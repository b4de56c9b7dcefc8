"""Record what the installed release offers and stores, for later releases to be held to.

Run, with that release installed: python tests/promises/record.py
"""

import contextlib
import importlib
import inspect
import io
import json
import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from lifelines import CoxPHFitter, WeibullAFTFitter

import qi_sklearn as qi
from qi_sklearn._cli.main import main

RECORDS = Path(__file__).parent / "records"
SYNTHETIC = Path(__file__).parents[1] / "data" / "synthetic.csv"
MODULES = [f"qi_sklearn{part}" for part in ("", ".datasets", ".exceptions", ".metrics", ".power")]
COMMANDS = {
    "example": ["--example", "channing"],
    "file": [str(SYNTHETIC), *"--entry entry --exit exit --event event --covariates z w".split()],  # noqa: SIM905
}


def parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def public_names():
    """Each public name with its parameters, if it has any that the package defines."""
    names = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            names[path] = parameters(value) if inspect.isfunction(value) else None
            for member in dir(value) if inspect.isclass(value) else []:
                found = inspect.getattr_static(value, member)
                code = getattr(inspect.unwrap(getattr(found, "fget", found)), "__module__", None)
                if str(code).startswith("qi_sklearn") and re.match("[a-z]|__init__", member):
                    is_method = inspect.isfunction(found)
                    names[f"{path}.{member}"] = parameters(found) if is_method else None
    return names


def printed_by(arguments):
    with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.suppress(SystemExit):
        main(arguments)
    return output.getvalue()


def flags():
    return sorted(set(re.findall(r"--[a-z-]+[a-z]", printed_by(["--help"]))))


def documents():
    return {name: json.loads(printed_by([*call, "--json"])) for name, call in COMMANDS.items()}


def key_paths(value, path=""):
    if isinstance(value, list):
        return {path, *(found for item in value for found in key_paths(item, path))}
    if isinstance(value, dict):
        return {found for key, item in value.items() for found in key_paths(item, f"{path}/{key}")}
    return {path}


def cases():
    """By name: an estimator, the frame to fit it to, and the other arguments of `fit`."""
    channing, synthetic = qi.datasets.load_channing_house(), pd.read_csv(SYNTHETIC)
    visits = qi.datasets.make_left_truncated("discrete-visits", 1000, random_state=0)
    early = qi.datasets.make_left_truncated("early-risk", 4000, random_state=0)
    delays = qi.datasets.make_left_truncated("double-truncation", 200, random_state=0)
    in_years = synthetic.assign(entry=np.floor(synthetic["entry"]))
    sampled = synthetic.assign(weight=3 - 2 * synthetic["event"], family=synthetic.index // 3)
    causes = synthetic.assign(event=synthetic["event"] * (1 + synthetic.index % 2))
    rounded = {"resolution": {"entry": 1, "exit": 0}}
    design = {"formula": "z + w", "cluster_col": "family", "sampling_weights_col": "weight"}
    terms = {"formula": "bs(z, df=3) + C(w)", "strata": "site"}
    permuted = {"n_resamples": 99, "random_state": 0}
    anchored = qi.SurvivalCurve("cox", anchor=(2, 0.7, 0.02), **permuted)
    check = qi.QuasiIndependenceDiagnostic
    return {
        "pairs": (qi.QuasiIndependenceTest(), channing, {}),
        "difference": (qi.QuasiIndependenceTest(qi.Difference(np.log)), channing, {}),
        "permuted": (qi.QuasiIndependenceTest(method="permutation", **permuted), channing, {}),
        "scan": (qi.CutPointTest("window", **permuted), channing, {}),
        "adapter": (qi.CoxScoreAdapter(), channing, {}),
        "score": (qi.CoxScoreTest(["linear", "recent"]), channing, {}),
        "cox": (qi.DelayedEntryCox(robust=True), channing, {}),
        "cox, formula": (qi.DelayedEntryCox(), synthetic, terms),
        "lifelines": (qi.LifelinesRegressor(CoxPHFitter(penalizer=0.1)), channing, {}),
        "lifelines, aft": (qi.LifelinesRegressor(WeibullAFTFitter()), synthetic[:80], {}),
        "diagnostic": (check(), channing, {}),
        "diagnostic, formula": (check(), synthetic, terms),
        "diagnostic, dependent": (check(), synthetic, {}),
        "diagnostic, early risk": (check(), early, {}),
        "diagnostic, coarse": (check(), visits, {}),
        "diagnostic, too small": (check(), synthetic[:40], {}),
        "diagnostic, rounded entry": (check(), in_years, {}),
        "diagnostic, sampled": (check(), sampled, design),
        "cox, sampled": (qi.DelayedEntryCox(), sampled, design),
        "weighted tau": (qi.QuasiIndependenceTest(censoring_weights="all-pairs"), channing, {}),
        "double truncation": (qi.DoubleTruncationTest(), delays, {"cutoff_col": "cutoff"}),
        "curve": (qi.SurvivalCurve(start=820), channing, {"strata": "sex"}),
        "curve, cox-entry": (qi.SurvivalCurve("cox-entry", start=820, **permuted), channing, {}),
        "cox, prepared": (qi.DelayedEntryCox(**rounded), in_years, {}),
        "curve, lagged": (qi.SurvivalCurve(lag=0.5, lag_only_after=0.2), synthetic, {}),
        "diagnostic, causes": (check(event_of_interest=2), causes, {}),
        "incidence": (qi.CumulativeIncidence(), causes, {"strata": "w"}),
        "distribution": (qi.DoubleTruncationCurve(**permuted), delays, {"cutoff_col": "cutoff"}),
        "curve, anchored": (anchored, synthetic, {"formula": "z", "population": synthetic}),
        "sensitivity": (
            qi.SensitivityAnalysis(qi.SurvivalCurve(**permuted)),
            synthetic,
            {"by": "w"},
        ),
    }


def fitted(estimator, frame, roles):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return estimator.fit(frame, "exit", "event", entry_col="entry", **roles)


def plain(value):
    if isinstance(value, pd.DataFrame):
        cut = value.iloc[:: max(len(value) // 10, 1)]
        return {"index": [str(label) for label in cut.index]} | {
            str(name): plain(column) for name, column in cut.items()
        }
    if isinstance(value, pd.Series | pd.Index | np.ndarray | np.generic):
        return value.tolist()
    return list(value) if isinstance(value, tuple) else value


def results(estimator, frame):
    """Everything that a program can read from a fitted estimator."""
    names = [name for name in dir(estimator) if re.fullmatch("[a-z].*_", name)]
    found = {name: getattr(estimator, name) for name in names if name != "fitter_"}
    found["summary"] = estimator.summary
    if hasattr(estimator, "score"):
        found |= {"predict": estimator.predict(frame[:5]), "score": estimator.score(frame)}
    if hasattr(estimator, "predict_survival_function"):
        found["curves"] = estimator.predict_survival_function(frame[:2])
        found["baseline"] = estimator.baseline_cumulative_hazard_
    return {name: plain(value) for name, value in found.items()}


def record():
    folder = RECORDS / qi.__version__
    folder.mkdir(parents=True)
    stored = {
        name: (fitted(*case), case[1][:100].to_dict("list")) for name, case in cases().items()
    }
    (folder / "fitted.pickle").write_bytes(pickle.dumps(stored, protocol=4))
    contents = {
        "names": public_names(),
        "flags": flags(),
        "keys": {name: sorted(key_paths(document)) for name, document in documents().items()},
        "results": {n: results(model, pd.DataFrame(rows)) for n, (model, rows) in stored.items()},
    }
    for name, content in contents.items():
        pairs = content.items() if isinstance(content, dict) else None
        lines = pairs and ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in pairs)
        text = f"{{\n{lines}\n}}" if lines else json.dumps(content)
        (folder / f"{name}.json").write_text(text + "\n")


if __name__ == "__main__":
    record()
