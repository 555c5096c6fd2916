import pytest

import tinnibench
from tests.support import SMALL


def test_the_python_interface_runs_sweeps_and_ranks():
    one = tinnibench.run(*SMALL, "features=pcc")
    both = tinnibench.sweep(*SMALL, "features=pcc,bandpower")
    assert both[0].folder == one.folder
    assert (one.protocol, one.predictions["subject"].nunique()) == ("safe", 12)
    assert "SIMULATED" in repr(one)
    assert sorted(tinnibench.leaderboard()["auroc"]) == sorted(result.metrics["auroc"] for result in both)
    assert tinnibench.inspect(*SMALL)["n_subjects"] == 12
    assert all(getattr(tinnibench, name) for name in tinnibench.__all__)


def test_a_mistake_is_a_user_error():
    with pytest.raises(tinnibench.UserError, match="Did you mean pcc"):
        tinnibench.run("features=pc")
    with pytest.raises(tinnibench.UserError, match="1 runs failed"):
        tinnibench.sweep(*SMALL, "features=pcc", "cv.folds=2,9")
