"""The table of keys agrees with the typed settings and with `conf/`."""

from typing import get_args

from tinnibench._support.config_keys import KEYS, Trait, keys_with
from tinnibench._support.folders import PACKAGE, shipped
from tinnibench.config.run_config import ControlName, RunConfig


def test_every_setting_of_a_run_is_in_the_table():
    assert list(KEYS) == list(RunConfig.model_fields)


def test_the_groups_are_the_folders_of_conf():
    folders = {path.name for path in shipped("conf").iterdir() if path.is_dir()}
    assert set(keys_with(Trait.GROUP)) == folders - {"hydra"}


def test_each_control_is_a_module():
    modules = {path.stem for path in (PACKAGE / "runs/controls").glob("*.py")}
    assert set(get_args(ControlName)) == modules - {"__init__", "contract"}
