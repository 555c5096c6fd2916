"""The names that results give a run's datasets."""

import tinnibench


def test_a_number_that_makes_a_name_unique_does_not_repeat_another_name():
    settings = ["dataset.name=simulated_a_3", "pool=[simulated_b]", "test_dataset=simulated_c"]
    settings += ["pool.name=simulated_a", "test_dataset.name=simulated_a"]
    for key in ("dataset", "pool", "test_dataset"):
        settings += [f"{key}.patients=2", f"{key}.controls=2", f"{key}.seconds=10"]
    assert len(set(tinnibench.inspect(*settings)["datasets"])) == 3
