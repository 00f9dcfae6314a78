"""Run a tuning from start to end: the search, the check of its winner, and the reports."""

from contextlib import ExitStack
from pathlib import Path

from experiments import studies
from experiments.analysis.tuning_check import check_study_name
from experiments.common.console import say
from experiments.execution.session import Session, lock_study
from experiments.tuning.planner import TuningPlanner
from experiments.tuning.search import SettingsSearch
from experiments.tuning.winner import check_winner, write_winner_config


def run_tuning(planner: TuningPlanner, folder: Path) -> int:
    """Make the tuning's missing runs in the results folder, and return how many runs failed."""
    request = planner.request
    with ExitStack() as stack:
        session = Session(request, folder, stack)
        say(planner.describe_size())
        study_names = [request.name]
        winner = SettingsSearch(planner, session).run()
        if winner is not None:
            check_name = check_study_name(session.store, request.name)
            study_names.append(check_name)
            stack.enter_context(lock_study(folder, check_name))
            check_winner(planner, session, winner, check_name)
            write_winner_config(planner, winner, folder)
        session.release_cluster()
        studies.finish_session(session, study_names)
        return session.executor.failed_runs
