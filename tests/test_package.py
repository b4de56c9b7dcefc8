"""The package as a whole: its layers, its public names, and how it behaves as a process."""

import ast
import copy
import graphlib
import inspect
import multiprocessing
import os
import pickle
import select
import signal
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import qi_sklearn
from qi_sklearn._migration import _FORMER_MODULES
from qi_sklearn._parallel import progress_bar
from qi_sklearn.datasets import make_left_truncated
from tests.reference import fit

PACKAGE = Path(qi_sklearn.__file__).parent
LAYERS = [
    {"exceptions", "_warn", "_parallel", "_version", "_spelling", "_stored", "_migration"},
    {"_numerics", "datasets"},
    {"_input"},
    {"_files"},
    {"_display"},
    {"_recording"},
    {"_estimators"},
    {"_diagnostic"},
    {"_report"},
    {"_check"},
    {"_lifelines"},
    {"power", "metrics"},
    {"__init__"},
    {"_cli"},
    {"__main__"},
]
HEIGHT = {name: height for height, layer in enumerate(LAYERS) for name in layer}


def test_imports_point_down():
    edges = set()
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                edges.add((parts[0], (node.module or "__init__").split(".")[0]))
    assert ("_input", "_numerics") in edges
    assert [edge for edge in edges if HEIGHT[edge[0]] < HEIGHT[edge[1]]] == []


def modules():
    return {path: ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}


def test_no_modules_import_each_other_in_a_circle():
    imports = {}
    for path, tree in modules().items():
        imports[path] = set()
        for node in ast.walk(tree):  # Imports within functions, and for annotations, count too.
            if isinstance(node, ast.ImportFrom) and node.level:
                base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
                named = [base, *(base / alias.name for alias in node.names)]
                imports[path] |= {one.with_suffix(".py") for one in named}
    assert PACKAGE / "_input" / "cohort.py" in imports[PACKAGE / "_estimators" / "base.py"]
    graphlib.TopologicalSorter(imports).prepare()


def test_no_class_name_has_two_meanings():
    nodes = [node for tree in modules().values() for node in tree.body]
    counts = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert counts["Cohort"] == 1
    assert [name for name, count in counts.items() if count > 1] == []


def test_every_public_name_loads_and_is_in_the_reference():
    reference = (PACKAGE.parent / "docs" / "api.md").read_text("utf-8")
    for name in qi_sklearn.__all__:
        assert getattr(qi_sklearn, name).__doc__
        assert f"::: qi_sklearn.{name}\n" in reference


def test_the_source_of_every_public_class_can_be_shown():
    found = [getattr(qi_sklearn, name) for name in qi_sklearn.__all__]
    classes = [value for value in found if inspect.isclass(value)]
    assert qi_sklearn.DelayedEntryCox in classes
    for cls in classes:
        assert f"class {cls.__name__}" in inspect.getsource(cls)
        assert b"qi_sklearn._" not in pickle.dumps(cls.__new__(cls))


def test_every_public_estimator_names_its_source():
    found = [getattr(qi_sklearn, name) for name in qi_sklearn.__all__]
    estimators = [value for value in found if hasattr(value, "fit")]
    assert qi_sklearn.DelayedEntryCox in estimators
    assert [cls for cls in estimators if "References\n" not in cls.__doc__] == []


class Subclass(qi_sklearn.DelayedEntryCox): ...


@pytest.mark.parametrize("cls", [qi_sklearn.DelayedEntryCox, Subclass])
def test_a_copy_keeps_its_class(cls):
    copied = copy.deepcopy(cls(penalizer=0.5))
    assert (type(copied), copied.penalizer) == (cls, 0.5)


def test_a_pickle_of_a_former_module_opens_in_a_new_process():
    script = (
        "import pickle\n"
        "print(pickle.loads(b'cqi_sklearn._diagnostic.combined\\nCombinedTest\\n.').__name__)"
    )
    shown = subprocess.check_output([sys.executable, "-c", script], cwd=PACKAGE.parent)
    assert shown.split() == [b"SimpleNamespace"]


def test_no_file_takes_the_name_of_a_former_module():
    paths = [PACKAGE.joinpath(*name.split(".")) for name in _FORMER_MODULES]
    assert [path for path in paths if path.exists() or path.with_suffix(".py").exists()] == []


def test_slow_work_needs_no_standard_error(monkeypatch):
    monkeypatch.setattr("sys.stderr", None)
    assert list(progress_bar(3, "Work", range(3), is_slow=True)) == [0, 1, 2]


def p_value(seed):
    frame = make_left_truncated("confounding", 2500, random_state=seed)
    return fit(qi_sklearn.QuasiIndependenceDiagnostic(on_violation="ignore"), frame).p_value_


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_threads_and_forks_agree_with_a_serial_run():
    seeds = range(8)
    serial = list(map(p_value, seeds))
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(p_value, seeds)) == serial
    if "fork" in multiprocessing.get_all_start_methods():
        context = multiprocessing.get_context("fork")
        receiver, sender = context.Pipe()
        context.Process(target=lambda: sender.send(list(map(p_value, seeds))), daemon=True).start()
        assert receiver.poll(120)
        assert receiver.recv() == serial


@pytest.mark.parametrize("can_write_home", [True, False])
def test_compiled_code_works_when_its_folder_cannot_be_written(tmp_path, can_write_home):
    # A file in the place of a folder blocks writing even for a user who ignores permissions.
    (tmp_path / "__pycache__").touch()
    home = tmp_path / ("home" if can_write_home else "__pycache__/home")
    (tmp_path / "loop.py").write_text(
        "from qi_sklearn._numerics.jit import compiled\n"
        "@compiled\ndef double(x):\n    return 2 * x\n"
        "print(double(21), len(double.stats.cache_hits))\n"
    )
    settings = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    settings |= {"HOME": str(home), "XDG_CACHE_HOME": str(home), "PYTHONPATH": str(PACKAGE.parent)}
    runs = [
        subprocess.check_output([sys.executable, tmp_path / "loop.py"], env=settings).split()
        for _ in range(2)
    ]
    assert runs == [[b"42", b"0"], [b"42", b"1" if can_write_home else b"0"]]


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_long_run_shows_progress_and_stops_on_ctrl_c():
    import termios

    script = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "import qi_sklearn as qi\n"
        "df = qi.datasets.make_left_truncated('normal-null', random_state=0)\n"
        "qi.QuasiIndependenceTest(method='permutation', n_resamples=10**8, n_jobs=2).fit(None, df)"
    )
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    process = subprocess.Popen([sys.executable, "-c", script], stderr=terminal, cwd=PACKAGE.parent)
    try:
        shown = b""
        while b"Permutations" not in shown and select.select([screen], [], [], 120)[0]:
            shown += os.read(screen, 1000)
        assert b"Permutations" in shown
        process.send_signal(signal.SIGINT)
        while process.poll() is None and select.select([screen], [], [], 3)[0]:
            shown += os.read(screen, 1000)
        process.wait(60)
        assert b"KeyboardInterrupt" in shown
    finally:
        process.kill()
        os.close(screen)
        os.close(terminal)


def test_a_warning_that_was_held_back_points_at_the_callers_line():
    men = qi_sklearn.datasets.load_channing_house().query("sex == 'Male'")
    with pytest.warns(qi_sklearn.exceptions.StudyDesignWarning, match="falls to 0") as caught:
        qi_sklearn.SurvivalCurve().fit(men, "exit", "event", entry_col="entry")
    assert {warning.filename for warning in caught} == {__file__}
