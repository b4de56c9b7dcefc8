import errno
import importlib.util
import sys
from pathlib import Path

import numba
import pytest

from qi_sklearn._numerics import disk_cache
from qi_sklearn.exceptions import QiSklearnError

SOURCE = """from qi_sklearn._numerics.jit import compiled
@compiled
def double(x):
    return 2 * x
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Each call gives the function as a new process would find it."""
    (tmp_path / "cached_loop.py").write_text(SOURCE)

    def load():
        spec = importlib.util.spec_from_file_location("cached_loop", tmp_path / "cached_loop.py")
        monkeypatch.setitem(sys.modules, spec.name, importlib.util.module_from_spec(spec))
        spec.loader.exec_module(sys.modules[spec.name])
        return sys.modules[spec.name].double

    assert load()(21) == 42
    return load


def cache_file(loop, suffix):
    (path,) = Path(loop.stats.cache_path).glob(f"*{suffix}")
    return path


DAMAGE = {
    "empty": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "zeroed": lambda data: bytes(len(data)),
    "holed": lambda data: data[:100] + bytes(len(data[100:900])) + data[900:],
}


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_replaced(load, suffix, damage):
    path = cache_file(load(), suffix)
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    for n_hits in (0, 1):
        double = load()
        assert (double(21), len(double.stats.cache_hits)) == (42, n_hits)


def test_another_release_compiles_afresh(load, monkeypatch):
    for release, n_hits in ((disk_cache.__version__, 1), ("99.0", 0), ("99.0", 1)):
        monkeypatch.setattr(disk_cache, "__version__", release)
        double = load()
        assert (double(21), len(double.stats.cache_hits)) == (42, n_hits)


def test_a_data_file_with_no_checksum_is_replaced_if_it_cannot_be_read(load):
    cache_file(load(), ".crc").unlink()
    cache_file(load(), ".nbc").write_bytes(b"")
    assert load()(21) == 42


def test_the_folder_is_named_if_the_file_cannot_be_replaced(load):
    index = cache_file(load(), ".nbi")
    index.unlink()
    index.mkdir()  # This defeats even a user who ignores permissions.
    with pytest.raises(QiSklearnError, match="Delete the folder") as error:
        load()(21)
    assert str(index.parent) in str(error.value)


def test_a_fault_in_the_call_leaves_the_cache_alone(load):
    with pytest.raises(numba.TypingError):
        load()(None)
    double = load()
    assert (double(21), len(double.stats.cache_hits)) == (42, 1)


def test_a_full_disk_does_not_stop_the_call(load, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    double = load()
    monkeypatch.setattr("os.replace", fail)  # Numba's last step in saving a file.
    assert double(1.5) == 3.0
