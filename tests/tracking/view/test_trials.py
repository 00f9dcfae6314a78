"""NAME/trials marks the winner, the defaults and the dropped trials, and gives the verdict."""

from dataclasses import replace
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

from tracking.store import ResultsStore
from tracking.view.findings import ReportFindings

pytestmark = pytest.mark.parametrize("destination", ["own", "sqlite"], indirect=True)


@pytest.fixture
def store_trials(study, destination):
    def store_trials(*scores, dropped=None):
        trials = [
            {"number": number, "settings": {"F": 0.5 + number / 10}, "score": score}
            for number, score in enumerate(scores)
        ]
        if dropped is not None:
            trials[dropped]["dropped"] = 2
        with ResultsStore(Path("results")) as store:
            store.save_study(replace(store.study("s"), info={"trials": trials}))

    study("name=s", "algorithm=de", "problem=yao_f01", "problem.dim=2", "budget=50", "runs=1")
    return store_trials


def test_trials_are_ranked_and_named_in_place_as_the_search_goes_on(
    store_trials, destination, synchronizer
):
    command = synchronizer()
    command.update(final=True)
    store_trials(0.4, 0.6)
    command.update(final=False)
    early = destination.runs("s/trials")
    assert early.keys() == {"trial 0 (defaults, best so far)", "trial 1"}
    store_trials(0.5, 0.7, 0.1, 0.3, dropped=2)
    command.update(final=True)  # as after a stop
    assert "trial 3 (best so far)" in destination.runs("s/trials")
    command.update(final=True, findings=ReportFindings(has_winner=True))
    late = destination.runs("s/trials")
    assert {
        name: (run.data.metrics["rank"], run.data.metrics["score"], run.info.status)
        for name, run in late.items()
    } == {
        "trial 3 (winner)": (1, 0.3, "FINISHED"),
        "trial 0 (defaults)": (2, 0.5, "FINISHED"),
        "trial 1": (3, 0.7, "FINISHED"),
        "trial 2 (dropped)": (4, 0.1, "KILLED"),
    }
    assert late["trial 1"].info.run_id == early["trial 1"].info.run_id
    assert destination.view("s/trials")["orderByKey"] == "metrics.`rank`"
    assert not destination.runs("s/comparison")  # of the study that the tuning replaced


def test_a_users_text_in_the_verdict_stays_text(store_trials, destination, synchronizer):
    text = "[a](b) <img src=c> *d* `e` &amp; \\"
    store_trials(0.4, 0.6)
    synchronizer().update(True, ReportFindings(verdict=[("It wins.", text)]))
    first_line = MarkdownIt().parse(destination.description("s/trials"))[1]
    shown = [(part.type, part.content) for part in first_line.children]
    assert shown[-2:] == [("strong_close", ""), ("text", f" {text}")]
