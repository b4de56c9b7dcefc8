from qi_sklearn.datasets import load_channing_house


def test_full_data_has_the_published_counts():
    residents = load_channing_house(clean=False)
    assert list(residents.columns) == ["sex", "entry", "exit", "event"]
    assert residents["sex"].value_counts().to_dict() == {"Female": 365, "Male": 97}
    assert (residents["entry"] == residents["exit"]).sum() == 4
    assert (residents["entry"] > residents["exit"]).sum() == 1


def test_clean_data_keeps_the_rows_with_follow_up():
    residents = load_channing_house()
    assert list(residents.index) == list(range(457))
    assert (residents["entry"] < residents["exit"]).all()


def test_each_call_returns_its_own_copy():
    changed = load_channing_house()
    changed["exit"] = 0
    assert load_channing_house()["exit"].min() > 0
