"""Say what state a study is in, and how far it has come."""

from typing import NamedTuple

from experiments.analysis.tuning_check import finished_check
from experiments.common.console import format_count
from tracking.records import Study
from tracking.store import ResultsStore, is_study_locked


class StudyProgress(NamedTuple):
    """The state of a study, and its progress in words and as a share from 0 to 1."""

    state: str  # "running", "stopped", "finished" or "finished with failures"
    text: str
    share_done: float | None  # None for a tuning that has yet to plan some of its runs


def study_progress(store: ResultsStore, study: Study) -> StudyProgress:
    """Return the progress of a study. A slow run counts with the evaluations that it has stored."""
    progress_by_cell = store.history.progress_by_cell()
    done = failed = missing = 0
    unfinished_shares = []
    for cell in study.cells:
        failures = store.failures(cell)
        waiting = set(store.missing_runs(cell)).difference(failures)
        done += len(store.finished_runs(cell))
        failed += len(failures)
        missing += len(waiting)
        for progress in progress_by_cell.get(cell.key, []):
            if progress.run in waiting:
                unfinished_shares.append(progress.evaluations / cell.protocol.budget)

    total = done + failed + missing
    text = f"{done:,} of {format_count(total, 'run')}"
    if failed:
        text += f", {failed:,} failed"
    if unfinished_shares:
        mean_share = sum(unfinished_shares) / len(unfinished_shares)
        text += f", {len(unfinished_shares):,} begun (at {mean_share:.0%} of the budget)"
    share_done: float | None = (done + failed + sum(unfinished_shares)) / total if total else 1
    is_finished = not missing
    if study.is_tuning:
        text = f"{format_count(len(study.info['trials']), 'trial')}, {text}"
        if not finished_check(store, study):
            is_finished = False
            share_done = None

    if is_study_locked(store.folder, study.name):
        state = "running"
    elif not is_finished:
        state = "stopped"
    else:
        state = "finished with failures" if failed else "finished"
    return StudyProgress(state, text, share_done)
