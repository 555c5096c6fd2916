"""Check papers: choose their claims, gather what evidence can be had, and sum it up."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatch
from functools import partial
from pathlib import Path
from typing import Any

from tinnibench._support.workspace import Workspace
from tinnibench.claims.gathering import Gathered, design_trials, gather_evidence
from tinnibench.claims.papers import Paper, PaperClaim, paper_files, read_paper
from tinnibench.claims.report import summarise
from tinnibench.claims.trials import Trial, TrialDesigner
from tinnibench.config.options import Options
from tinnibench.config.recipes import experiment_folders
from tinnibench.errors import MissingData, UserError, tell, unknown
from tinnibench.sweeps.expand import hydra_overrides, parse_settings
from tinnibench.sweeps.runner import SweepLog
from tinnibench.tracking.store import Store


@dataclass(frozen=True)
class Request:
    """The arguments of `tinnibench claims`."""

    papers: Sequence[str] = ()
    """The papers' names; none means all."""
    settings: Sequence[str] = ()
    """Overrides as on the command line. They win over the papers' recipes."""
    only: Sequence[str] = ()
    """Glob patterns for the claims' `TABLE/ID`; none means all."""
    run: bool = False
    """Do the runs that the store lacks."""
    nothing: bool = False
    """Score the published protocols with shuffled labels, in place of a rerun."""
    shuffles: int = 3
    """How many shuffles `nothing` scores."""
    paper_data: bool = False
    """The user states that the given recordings are the paper's own."""
    arithmetic: bool = False
    """Design no reruns, and so look at no recordings."""
    config_dirs: Sequence[Path] = ()
    """Further folders with the user's own choices and papers."""


@dataclass(frozen=True)
class Review:
    """The outcome of checking papers."""

    papers: list[dict[str, Any]]
    """Each paper's summary, as `tinnibench claims --format json` prints it."""
    sweep_log: SweepLog
    """The log of the runs that were done for it."""
    problems: list[UserError]
    """Why claims could not be tested, other than for want of a download."""


def review(request: Request, store: Store) -> Review:
    """Check the requested claims, add the new evidence to the store, and sum up all that it holds on them."""
    options = Options(tuple(Path(folder).resolve() for folder in request.config_dirs))
    papers = _read_papers(request.papers, options)
    claims = _choose_claims(papers, request.only)
    if request.shuffles < 1:
        raise UserError("--shuffles must be 1 or more.")

    workspace = Workspace()
    gathered = Gathered()
    trials = _design(claims, request, options, workspace, gathered)
    if trials:
        gather_evidence(
            trials,
            gathered,
            store,
            workspace,
            run_missing=request.run,
            launcher_overrides=hydra_overrides(request.settings),
            options=options,
        )
    _warn_of_untested_claims(gathered, request)

    # Trouble with other data says nothing about the paper's own.
    used_other_data = request.nothing or any(trial.stand_in for trial in trials)
    summaries = _summaries(papers, claims, store, Gathered() if used_other_data else gathered)
    problems = [error for error in gathered.problems.values() if not _only_lacks_download(error, request)]
    return Review(summaries, gathered.sweep_log, problems)


def _read_papers(names: Sequence[str], options: Options) -> list[Paper]:
    """Read the named papers, or all if none is named."""
    files = paper_files(experiment_folders(options))
    unknown_names = [name for name in names if name not in files]
    if unknown_names:
        raise unknown("paper", unknown_names[0], files)
    if not names:
        names = list(files)
    return [read_paper(files[name]) for name in names]


def _choose_claims(papers: Sequence[Paper], patterns: Sequence[str]) -> list[PaperClaim]:
    """Return the claims that can be rerun and match one of the patterns. Without patterns, all match."""
    rerunnable = []
    for paper in papers:
        rerunnable += [PaperClaim(paper, claim) for claim in paper.claims if claim.kind]
    if not patterns:
        return rerunnable
    chosen = [PaperClaim(paper, claim) for paper, claim in rerunnable if _matches_any(claim.name, patterns)]
    if not chosen:
        raise unknown("claim for --only:", patterns[0], [claim.name for _, claim in rerunnable])
    return chosen


def _matches_any(name: str, patterns: Sequence[str]) -> bool:
    return any(fnmatch(name, pattern) for pattern in patterns)


def _design(
    claims: Sequence[PaperClaim], request: Request, options: Options, workspace: Workspace, gathered: Gathered
) -> list[Trial]:
    """Design the kind of trial that the request asks for. Why a claim gets none is noted in `gathered`."""
    user_settings = parse_settings(request.settings, options, sweeping=False)
    designer = TrialDesigner(options, user_settings, workspace, request.paper_data)
    if request.nothing:
        score_claims = [paper_claim for paper_claim in claims if paper_claim.claim.kind == "score"]
        return design_trials(score_claims, partial(designer.with_shuffled_labels, shuffles=request.shuffles), gathered)
    if request.arithmetic:
        return []
    return design_trials(claims, designer.rerun, gathered)


def _only_lacks_download(error: UserError, request: Request) -> bool:
    """Tell whether the error is that a recipe's dataset is absent. A dataset that the user names must be there."""
    names_dataset = any(setting.startswith("dataset") for setting in request.settings)
    return isinstance(error, MissingData) and not names_dataset


def _warn_of_untested_claims(gathered: Gathered, request: Request) -> None:
    """Give one warning for each paper and reason. A missing download is worth one only with `--run`."""
    counts: Counter[tuple[str, str]] = Counter()
    for (paper_name, _), error in gathered.problems.items():
        if request.run or not _only_lacks_download(error, request):
            counts[paper_name, str(error)] += 1
    for (paper_name, reason), count in counts.items():
        tell(f"Warning: {count} claims of {paper_name} can't be tested. {reason}")


def _summaries(
    papers: Sequence[Paper], claims: Sequence[PaperClaim], store: Store, gathered: Gathered
) -> list[dict[str, Any]]:
    """Sum up each paper with those of the claims that are its own."""
    summaries = []
    for paper in papers:
        claims_of_paper = [paper_claim.claim for paper_claim in claims if paper_claim.paper is paper]
        summaries.append(summarise(paper, claims_of_paper, store, gathered))
    return summaries
