"""Odd values on the command line."""

import pytest

from tinnibench import UserError
from tinnibench.sweeps.expand import expand


def test_a_sweep_over_no_path_is_refused():
    with pytest.raises(UserError, match="gives no value"):
        expand(["dataset=folder", "dataset.path=,"], sweeping=True)


def test_a_joined_choice_may_end_like_the_name_of_a_yaml_file(tmp_path):
    (tmp_path / "features").mkdir()
    (tmp_path / "features/for_ml.yaml").write_text("defaults: [plv]\n")
    (run,) = expand(["features=pcc+for_ml"], config_dirs=[tmp_path]).runs
    assert [features.name for features in run.config.features] == ["pcc", "for_ml"]
