"""Check papers: gather what evidence can be had, and sum it up."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatch
from functools import partial
from pathlib import Path
from typing import Any

from tinnibench._support.workspace import Workspace
from tinnibench.claims.gathering import Gathered, design, gather
from tinnibench.claims.papers import paper_files, read_paper
from tinnibench.claims.report import summarise
from tinnibench.claims.trials import Designer
from tinnibench.config.options import Options
from tinnibench.config.recipes import experiment_folders
from tinnibench.errors import MissingData, UserError, tell, unknown
from tinnibench.sweeps.expand import for_hydra, parsed
from tinnibench.sweeps.runner import SweepLog
from tinnibench.tracking.store import Store


@dataclass(frozen=True)
class Request:
    """The arguments of `tinnibench claims`."""

    papers: Sequence[str] = ()
    settings: Sequence[str] = ()
    only: Sequence[str] = ()
    run: bool = False
    nothing: bool = False
    shuffles: int = 3
    paper_data: bool = False
    arithmetic: bool = False
    config_dirs: Sequence[Path] = ()


@dataclass(frozen=True)
class Review:
    papers: list[dict[str, Any]]
    report: SweepLog
    problems: list[UserError]
    """Why claims could not be tested, other than for want of a download."""


def review(request: Request, store: Store) -> Review:
    options = Options(tuple(Path(folder).resolve() for folder in request.config_dirs))
    files = paper_files(experiment_folders(options))
    for name in set(request.papers) - set(files):
        raise unknown("paper", name, files)
    papers = [read_paper(files[name]) for name in request.papers or files]
    claims = [
        (p, c)
        for p in papers
        for c in p.claims
        if c.kind and any(fnmatch(c.name, own) for own in request.only or ["*"])
    ]
    if request.only and not claims:
        raise unknown("claim for --only:", request.only[0], [c.name for p in papers for c in p.claims if c.kind])
    if request.shuffles < 1:
        raise UserError("--shuffles must be 1 or more.")

    workspace, found = Workspace(), Gathered()
    designer = Designer(options, parsed(request.settings, options, sweeping=False), workspace, request.paper_data)
    if request.nothing:
        trials = design(
            [(p, c) for p, c in claims if c.kind == "score"],
            partial(designer.nothing, shuffles=request.shuffles),
            found,
        )
    else:
        trials = [] if request.arithmetic else design(claims, designer.rerun, found)
    if trials:
        gather(trials, found, store, workspace, request.run, for_hydra(request.settings), options)
    named = any(own.startswith("dataset") for own in request.settings)
    problems = [error for error in found.problems.values() if named or not isinstance(error, MissingData)]
    told = [(paper, str(error)) for (paper, _), error in found.problems.items() if request.run or error in problems]
    for (paper, reason), count in Counter(told).items():
        tell(f"Warning: {count} claims of {paper} can't be tested. {reason}")
    # Trouble with other data says nothing about the paper's own.
    own = Gathered() if request.nothing or any(trial.stand_in for trial in trials) else found
    return Review(
        [summarise(paper, [c for p, c in claims if p is paper], store, own) for paper in papers], found.report, problems
    )
