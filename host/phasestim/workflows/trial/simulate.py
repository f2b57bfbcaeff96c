"""Rehearsing a trial on the virtual patient."""

from dataclasses import astuple, dataclass, fields
from pathlib import Path

from phasestim.analysis.trial.analysis import LEVEL, TrialResult, analyze_trial
from phasestim.analysis.trial.episodes import Episode, with_marked_durations
from phasestim.board.opening import Board
from phasestim.errors import InputError
from phasestim.plan import Plan, encode_plan, load_plan, plan_crc
from phasestim.simulation.comparison import ComparisonSettings
from phasestim.simulation.doubts import DAY_S, warn_of_doubts, warn_of_missed_foci
from phasestim.simulation.scenario import Scenario
from phasestim.simulation.trial import arm_bursts, run_trial, true_seizures
from phasestim.simulation.wiring import model_for
from phasestim.support.files import PathLike, check_outputs, write_table
from phasestim.support.progress import Progress, no_progress
from phasestim.workflows.closed_loop import board_if_any, streams_of

__all__ = ["SimulatedTrial", "simulate_trial"]

PAGE, TABLE = "trial.html", "episodes.csv"
_CAUTION = "These episodes are a model's. They test the trial's design, and say nothing about a real brain."


@dataclass(frozen=True)
class SimulatedTrial:
    """`trial` is the first run as its detector saw it, and `truth` the same by the model's own seizures."""

    board: str
    plan_crc: int
    foci: tuple[str, ...]
    duration_s: float
    seeds: int
    trial: TrialResult
    truth: TrialResult
    runs_with_a_finding: dict[str, int]
    """For each arm but sham, the runs in which its p was under 0.05."""


def simulate_trial(
    plan: Plan | PathLike,
    board: Board | None = None,
    state: PathLike | None = None,
    *,
    scenario: Scenario | None = None,
    duration_s: float = DAY_S,
    seed: int = 0,
    seeds: int = 1,
    out: PathLike | None = None,
    progress: Progress = no_progress,
) -> SimulatedTrial:
    """Run a plan's trial from its first episode, on `seeds` virtual patients in turn.

    Args:
        board: takes the decisions, and is left as it was found. Without one, the core on the host does.
        out: a folder for the first run's page and table of episodes.
    """
    ComparisonSettings(seed=seed, seeds=seeds, duration_s=duration_s)  # checks them
    designed = load_plan(plan)
    if designed.trial is None:
        raise InputError("The plan has no trial. `phasestim trial design` gives it one.")
    if out is not None:
        check_outputs([Path(out, PAGE), Path(out, TABLE)], [None if isinstance(plan, Plan) else plan])
    model = model_for(designed, scenario or Scenario())
    warn_of_missed_foci(
        model, sorted({site for burst in arm_bursts(model, designed) for site in burst.channels})
    )
    outcomes, results = [], []
    with board_if_any(board, state) as client, streams_of(client, designed) as streams:
        for run in range(seeds):
            progress("Running the trial", run, seeds)
            with streams() as feed:
                outcome, episodes = run_trial(model, designed, feed, seed + 1 + run, duration_s)
            outcomes.append(outcome)
            results.append(analyze_trial(designed.trial, episodes))
    warn_of_doubts(outcomes, outcomes, designed.limits, duration_s)
    marked = with_marked_durations(results[0].episodes, true_seizures(outcomes[0], duration_s))
    simulated = SimulatedTrial(
        board=client.name if client else "host",
        plan_crc=plan_crc(encode_plan(designed)),
        foci=model.foci,
        duration_s=duration_s,
        seeds=seeds,
        trial=results[0],
        truth=analyze_trial(designed.trial, marked, measured_by="truth"),
        runs_with_a_finding={
            arm.name: sum((result.arms[place].p_value or 1) < LEVEL for result in results)
            for place, arm in enumerate(designed.trial.arms)
            if not arm.is_sham
        },
    )
    if out is not None:
        _save(designed, simulated, Path(out))
    return simulated


def _save(plan: Plan, simulated: SimulatedTrial, folder: Path) -> None:
    from phasestim.report.trial import write_trial_page
    from phasestim.report.wording import duration

    episodes = simulated.trial.episodes
    write_table(folder / TABLE, [field.name for field in fields(Episode)], map(astuple, episodes))
    origin = f"{duration(simulated.duration_s)} of the virtual patient"
    write_trial_page(folder / PAGE, plan, simulated.trial, origin, [_CAUTION])
