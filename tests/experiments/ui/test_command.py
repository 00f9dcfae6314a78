"""`delab ui` serves the saved view on loopback, and stops its server on a signal."""

import json
import re
import signal
import urllib.request

import pytest


@pytest.mark.parametrize(
    "ending", [signal.SIGTERM, pytest.param(signal.SIGHUP, marks=pytest.mark.faults)]
)
def test_the_ui_serves_the_comparison_on_loopback(study, start, ending):
    study("study=quickstart", "runs=2", "budget=300")
    command = start("ui", "--port", "0", preexec_fn=lambda: signal.signal(ending, signal.SIG_DFL))
    command.until(lambda: "Ctrl-C stops" in command.output)
    address, number = re.search(
        r"(http://127.0.0.1:\d+)/#/experiments/(\d+)/runs", command.output
    ).groups()
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"{address}/api/2.0/mlflow/experiments/get?experiment_id={number}") as answer:
        tags = {tag["key"]: tag["value"] for tag in json.load(answer)["experiment"]["tags"]}
    view = json.loads(tags["mlflow.sharedViewState.study"])
    assert "params.`algorithm.p_ac`" in view["selectedColumns"]
    assert view["compareRunCharts"][2]["xaxis"]["key"] == "log10 p_ac"
    listening = {
        c.laddr.ip for p in command.living() for c in p.net_connections() if c.status == "LISTEN"
    }
    assert listening == {"127.0.0.1"}
    command.process.send_signal(ending)
    command.ends()
