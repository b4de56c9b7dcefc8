import numpy as np
import pytest

from qi_sklearn._numerics.round_off import merge_round_off, round_off_of_differences


def test_every_split_tie_is_found_among_many_exact_times():
    rng = np.random.default_rng(0)
    entry = rng.uniform(-5, 5, 100_000)
    exit = entry + rng.uniform(1, 3, 100_000)
    exit[:20_000] = entry[-20_000:] + 5e-12
    exit[20_000:20_100] = entry[:100]
    merged = merge_round_off(entry, exit)
    np.testing.assert_array_equal(merged.exit[:20_000], entry[-20_000:])
    n_moved = (merged.entry != entry).sum() + (merged.exit != exit).sum()
    assert (n_moved, merged.n_repeats) == (20_000, 20_100)


def test_repeats_of_coarse_times_are_counted():
    entry, exit = np.random.default_rng(0).integers(900, size=(2, 10_000)) / 12
    exit[0] = np.nan
    assert merge_round_off(entry, exit).n_repeats == 19_999 - 900


@pytest.mark.parametrize("first_rows", [np.floor, np.float32])
def test_row_order_does_not_change_the_round_off(first_rows):
    entry = np.random.default_rng(0).uniform(50, 70, 4000)
    entry[:1000], entry[::2] = first_rows(entry[:1000]), first_rows(entry[::2])
    exit = entry + 3
    slack = round_off_of_differences(entry, exit)
    assert slack == round_off_of_differences(entry[::-1], exit[::-1])
    assert 0 < slack < 1e-12
