"""The pages that `delab ui` serves itself, and what it passes on to MLflow."""

import http.client
import re
import socket
import sqlite3
import threading
import time
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import quote

import pytest

from de_core import InputError
from experiments.ui.server import UiServer
from tracking.history import RunProgress
from tracking.store import ResultsStore, study_lock

SMALL = "algorithm=de,lshade", "problem=yao_f01", "problem.dim=2", "budget=900", "runs=5"
FOLDER = Path("results")


class Echo(BaseHTTPRequestHandler):
    """Stands in for MLflow."""

    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        self.send_response(201)
        self.end_headers()
        echo = f"{self.command} {self.path} {self.headers['Host']} {body}"
        self.wfile.write(f"<head></head>{echo}".encode())

    do_GET = do_POST


@pytest.fixture
def ask(study):
    """Serve a folder with the study `s`, and return a function that sends it a request."""

    def ask(path, method="GET", body=None, **headers):
        with closing(http.client.HTTPConnection(*server.server_address)) as connection:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            text = response.read().decode(errors="replace")
            return SimpleNamespace(status=response.status, headers=response.headers, text=text)

    study("name=s", *SMALL)
    with HTTPServer(("127.0.0.1", 0), Echo) as mlflow, UiServer(FOLDER.absolute(), 0) as server:
        threading.Thread(target=mlflow.serve_forever, daemon=True).start()
        with server.serving(mlflow.server_address[1]):
            yield ask
        mlflow.shutdown()


def listed(ask):
    """Return the text of the list of studies, once it has all its headlines."""
    while "tests are being made" in (page := ask("/delab/").text):
        pass
    return " ".join(re.sub(r"<[^>]*>", "", page.partition("<body>")[2]).split())


def test_the_list_has_each_studys_state_progress_and_headline(ask):
    assert "s Finished. 10 of 10 runs. The best mean on yao_f01: lshade." in listed(ask)
    with ResultsStore(FOLDER) as store:
        widened = store.study("s")
        widened.cells[0].runs = 8
        store.save_study(widened)
        store.save_failure(widened.cells[0].key, 5, "no licence")
        store.history.save([], [RunProgress(widened.cells[0].key, 6, 225, 1.0, b"", time.time())])
    progress = "10 of 13 runs, 1 failed, 1 begun (at 25% of the budget)."
    assert f"s Stopped. {progress} This study is unfinished." in listed(ask)
    assert "refresh" not in ask("/delab/").text
    with study_lock(FOLDER, "s"):
        assert f"s Running. {progress} Charts" in listed(ask)
        assert 'http-equiv="refresh"' in ask("/delab/").text


def test_a_users_text_stays_text_and_leads_to_its_own_pages(ask, study):
    name = "<b>&%41 #?é"
    study(f"name='{name}'", *SMALL[1:], "algorithm=de", "algorithm.label='</script><i>'")
    page = ask("/delab/")
    assert "<b>" not in page.text and "<i>" not in page.text
    assert "default-src 'none'" in page.headers["Content-Security-Policy"]
    link = re.search(r'href="(mlflow/[^"]*/cells)"', page.text)[1]
    experiment_id = re.search(r"#/experiments/(\d+)/", ask(f"/delab/{link}").headers["Location"])[1]
    with closing(sqlite3.connect(FOLDER / "mlflow.db")) as db, db:
        sql = "SELECT name FROM experiments WHERE experiment_id = ?"
        assert db.execute(sql, (experiment_id,)).fetchall() == [(name,)]
        db.execute("UPDATE experiment_tags SET value = '</script><i>' WHERE key LIKE '%ViewState%'")
    assert ask("/").text.count("</script>") == 1
    assert "&lt;b&gt;&amp;%41 #?é" in ask(f"/delab/reports/{quote(name)}/report.html").text


def test_a_link_first_gives_mlflow_what_it_lacks(ask, study, mlflow_runs):
    for runs in (5, 6):
        study("name=s", *SMALL, f"runs={runs}")
        assert ask("/delab/mlflow/s/charts").status == 302
        assert len(mlflow_runs("s/runs").runs) == 2 * runs
    with closing(sqlite3.connect(FOLDER / "mlflow.db")) as db, db:
        db.execute("UPDATE experiments SET lifecycle_stage = 'deleted' WHERE name = 's/runs'")
    assert ask("/delab/mlflow/s/runs").status == 302
    assert "unknown study" in ask("/delab/mlflow/t/charts").text


def test_the_report_is_written_on_demand_and_only_its_files_are_served(ask):
    assert "The best mean on yao_f01" in ask("/delab/reports/s/report.html").text
    latex = ask("/delab/reports/s/tables/all.tex")
    assert latex.text == (FOLDER / "s/tables/all.tex").read_text("utf-8")
    assert latex.headers["Content-Disposition"] == "attachment"

    Path("outside/tables").mkdir(parents=True)
    secret = Path("outside/tables/secret.csv").absolute()
    secret.write_text("secret")
    (FOLDER / "s/tables/link.csv").symlink_to(secret)
    (FOLDER / "s/paper").rename("paper")
    (FOLDER / "s/paper").symlink_to(secret.parent)
    for path in (
        "s/tables/link.csv",
        "s/paper/secret.csv",
        "s/../results.db",
        "s/tables/../../results.db",
        "s/tables/..%2F..%2Fresults.db",
        f"s/tables/{quote(str(secret), safe='')}",
        "..%2Foutside/tables/secret.csv",
        "s/.reported",
        "s/tables/%00",
    ):
        assert ask(f"/delab/reports/{path}").status == 404, path


def test_its_own_pages_answer_only_to_this_machines_names(ask):
    statuses = {
        host: ask("/delab/", Host=host).status for host in ("localhost:9", "[::1]", "a.test")
    }
    assert statuses == {"localhost:9": 200, "[::1]": 200, "a.test": 403}


def test_any_other_request_reaches_mlflow_as_it_was_sent(ask):
    answer = ask("/api/2.0/x?y=%20", "POST", "{}", Host="localhost:9")
    assert (answer.status, answer.text) == (
        201,
        "<head></head>POST /api/2.0/x?y=%20 localhost:9 {}",
    )


def test_a_port_that_is_taken_is_refused():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for port in (taken.getsockname()[1], 70000):
            with pytest.raises(InputError, match=f"port {port} cannot be used"):
                UiServer(FOLDER, port)
