"""Write the experiment NAME/trials, which has an MLflow run for each trial of a tuning."""

from tracking.records import StoredTrial, as_text, digest, ranked_trials
from tracking.view import colours
from tracking.view.backend import RunUpdate
from tracking.view.cells import log_settings
from tracking.view.entries import MlflowEntry, now_ms, single_points
from tracking.view.experiment import ExperimentWriter
from tracking.view.names import COLOUR_TAG, SUBJECT_TAG, StudyNames


def update_trials(
    experiment: ExperimentWriter, trials: list[StoredTrial], names: StudyNames, has_winner: bool
) -> None:
    """Make the experiment hold the trials. Later trials change the scores, so they are updated."""
    entries = [
        _trial_entry(trial, rank, names, has_winner)
        for rank, trial in enumerate(ranked_trials(trials), 1)
    ]
    for entry in entries:
        if entry.key not in experiment.keys:
            experiment.add(entry)
    runs = experiment.complete_runs()
    experiment.update_changed_runs(RunUpdate(runs[e.key], e) for e in entries if e.key in runs)
    experiment.keep_only(entry.key for entry in entries)


def _trial_entry(trial: StoredTrial, rank: int, names: StudyNames, has_winner: bool) -> MlflowEntry:
    number = trial["number"]
    dropped_after = trial.get("dropped")
    params = {names.setting_param(k): as_text(v) for k, v in trial["settings"].items()}
    params["trial"] = str(number)
    metrics = {"score": trial["score"], "rank": float(rank)}
    metrics |= log_settings(trial["settings"], names)

    roles = []
    colour = colours.BLUE
    if number == 0:
        roles.append("defaults")
        colour = colours.ORANGE
    if rank == 1:
        roles.append("winner" if has_winner else "best so far")
        colour = colours.GREEN
    if dropped_after:
        roles.append("dropped")
        colour = colours.GREY
        metrics["dropped after run"] = dropped_after

    now = now_ms()
    return MlflowEntry(
        key=f"trial {digest([params, dropped_after])}",
        name=f"trial {number} ({', '.join(roles)})" if roles else f"trial {number}",
        params=params,
        tags={SUBJECT_TAG: f"trial {number}", COLOUR_TAG: colour},
        metrics=single_points(metrics),
        start_ms=now,
        end_ms=now,
        status="KILLED" if dropped_after else "FINISHED",
    )
