"""A way to split that a user writes: a subclass of `Scheme` in one module, and one YAML file."""

import numpy as np
import pytest

import tinnibench
from tests.support import SMALL, rows_of, shell
from tinnibench import Fold, Scheme, UserError

MODULE = """
import numpy as np
from tinnibench import Fold, Scheme

class InTurn(Scheme):
    folds: int = 3

    def draw(self, rows, rng):
        for number in range(self.folds):
            yield Fold(0, number, np.flatnonzero(rows.person // 2 % self.folds == number))
"""


def test_an_edited_scheme_is_run_again_and_its_protocol_follows_from_its_folds(tmp_path, store):
    (tmp_path / "cv").mkdir()
    (tmp_path / "cv/in_turn.yaml").write_text("_target_: my_schemes.InTurn\n")
    by_row = MODULE.replace("rows.person // 2", "np.arange(len(rows))")
    for source, protocol in ((MODULE, "safe"), (by_row, "leaky")):
        (tmp_path / "cv/my_schemes.py").write_text(source)
        shell("run", "--config-dir", tmp_path, *SMALL, "features=pcc", "cv=in_turn")
        assert tinnibench.leaderboard()["protocol"].tolist() == [protocol]
    assert len(store.records()) == 2


class FirstAndLastTwo(Scheme):
    def draw(self, rows, rng):
        yield Fold(0, 0, np.flatnonzero(np.isin(rows.person, [0, 1, 10, 11])))


def test_people_who_are_never_tested_are_counted(tmp_path):
    (tmp_path / "holdout.yaml").write_text(f"_target_: {__name__}:FirstAndLastTwo\n")
    result = tinnibench.run(*SMALL, "features=pcc", f"cv={tmp_path / 'holdout.yaml'}")
    assert any(warning.startswith("cv=holdout never tests 8 of 12 people") for warning in result.warnings)
    assert "not all tested" in repr(result)
    assert "never tests 8 of 12 people" in result.methods
    assert "never tests 8 of 12 people" in tinnibench.leaderboard().to_csv()


@pytest.mark.parametrize(
    ("folds", "cause"),
    [
        ([], "no folds"),
        ([(np.arange(4), np.array([4, 5]))], r"not \(train, test\)"),
        ([Fold(0, 0, np.arange(6) < 2)], "np.flatnonzero"),
        ([Fold(0, 0, np.array([0, 1]), left_out=np.arange(6) == 2)], "np.flatnonzero"),
        ([Fold(0, 0, np.array([], int))], "at least one row"),
        ([Fold(0, 0, np.array([0, 6]))], "from 0 to 5"),
        ([Fold(0, 0, np.array([0, -1]))], "from 0 to 5"),
        ([Fold(0, 0, np.array([0, 1])), Fold(0, 0, np.array([2, 3]))], "same repeat and number"),
        ([Fold(0, 0, np.array([0, 1])), Fold(0, 1, np.array([1, 2]))], "tests a row twice"),
        ([Fold(0, 0, np.array([0, 2, 4]))], "would train on nobody"),
    ],
)
def test_malformed_folds_are_refused(folds, cause):
    class Careless(Scheme):
        def draw(self, rows, rng):
            yield from folds

    with pytest.raises(UserError, match=cause):
        Careless().split(rows_of([0, 1] * 3), seed=0)
