"""The web server of `delab ui`, on the loopback interface.

| Path | Answer |
|---|---|
| `/delab/` | The list of studies |
| `/delab/mlflow/STUDY/PAGE` | A redirection to that page in MLflow's UI |
| `/delab/reports/STUDY/FILE` | A file of the study's report |
| `/` | The page of MLflow's UI, with a script that stores delab's views |
| Any other | MLflow's own answer |
"""

import ipaddress
import socketserver
import sqlite3
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

from de_core.errors import InputError
from experiments.ui import proxy
from experiments.ui.studies_page import StudiesPage
from experiments.ui.study_pages import StudyPages
from tracking.view.local_experiments import view_installer
from tracking.view.mlflow_server import HOST

_DEFAULT_PORT = 5000
_HTML = "text/html; charset=utf-8"
_SHOWN_TYPES = {".pdf": "application/pdf", ".svg": "image/svg+xml"}  # other files are downloaded
# delab's own pages run no script and load nothing, whatever text they hold.
_NO_SCRIPTS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
}


class UiServer(ThreadingHTTPServer):
    """The server for one results folder. It has its port from the start, and answers in `serving`.

    Without `port` it takes port 5000, or else any free port. Raise InputError if `port` is taken.
    """

    request_queue_size = 128  # MLflow's UI loads many files at once

    def __init__(self, folder: Path, port: int | None) -> None:
        super().__init__((HOST, 0), _Handler, bind_and_activate=False)
        self.folder = folder
        self.studies_page = StudiesPage(folder)
        self.study_pages = StudyPages(folder)
        self.mlflow_port = 0
        for candidate in [_DEFAULT_PORT, 0] if port is None else [port]:  # 0 is any free port
            self.server_address = (HOST, candidate)
            with suppress(OSError, OverflowError):
                socketserver.TCPServer.server_bind(self)  # HTTPServer's would look up a host name
                self.server_activate()
                return
        self.server_close()
        raise InputError(f"port {port} cannot be used; choose another with --port.")

    @property
    def address(self) -> str:
        """The URL of MLflow's UI on this server, without a final slash."""
        return f"http://{HOST}:{self.server_address[1]}"

    def study_url(self, name: str) -> str:
        """Return the URL of a study's charts."""
        if url := self.study_pages.mlflow_url(name, "charts"):
            return f"{self.address}/{url}"
        return f"{self.address}/delab/mlflow/{quote(name)}/charts"  # it has only just started

    @contextmanager
    def serving(self, mlflow_port: int) -> Iterator[None]:
        """Answer requests within the block, with the help of the MLflow server on that port."""
        self.mlflow_port = mlflow_port
        threading.Thread(target=self.serve_forever, daemon=True).start()
        try:
            yield
        finally:
            self.shutdown()

    def handle_error(self, request: object, client_address: object) -> None:
        """Print the error of a request, unless a browser has merely hung up."""
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(request, client_address)  # type: ignore[arg-type]


class _Handler(BaseHTTPRequestHandler):
    """The answer to one request."""

    server: UiServer

    def do_GET(self) -> None:
        path = urlsplit(self.path).path
        first, *parts = map(unquote, path.removeprefix("/").split("/"))
        if path != "/" and first != "delab":
            self._forward()
            return
        try:
            if path == "/":
                self._send_mlflow_page()
            elif _names_this_machine(self.headers.get("Host", "")):
                self._send_own_page(parts)
            else:
                self._send_text(HTTPStatus.FORBIDDEN, f"Open this page at {self.server.address}.")
        except ConnectionError:
            raise
        except (InputError, OSError, sqlite3.Error) as error:
            self._send_text(HTTPStatus.INTERNAL_SERVER_ERROR, f"delab cannot show this: {error}")

    def _forward(self) -> None:
        if "Transfer-Encoding" in self.headers:
            self._send_text(HTTPStatus.LENGTH_REQUIRED, "A request must state its length.")
        else:
            proxy.forward(self, self.server.mlflow_port)

    do_POST = do_PUT = do_PATCH = do_DELETE = do_HEAD = do_OPTIONS = _forward

    def _send_own_page(self, parts: list[str]) -> None:
        """Answer for the parts of a path that follow `/delab`."""
        match parts:
            case []:
                self._redirect("delab/")
            case [""]:
                self._send(self.server.studies_page.render().encode(), _HTML, _NO_SCRIPTS)
            case ["mlflow", name, "charts" | "cells" | "runs" as page]:
                self._redirect_to_mlflow(name, page)
            case ["reports", name, *file_parts]:
                self._send_report_file(name, file_parts)
            case _:
                self._send_text(HTTPStatus.NOT_FOUND, "There is no such page.")

    def _send_mlflow_page(self) -> None:
        headers = {"Host": self.headers.get("Host", "")}
        with proxy.ask_mlflow(self.server.mlflow_port, "GET", "/", headers) as response:
            page = response.read()
        script = view_installer(self.server.folder, start_page="delab/").encode()
        page = page.replace(b"</head>", script + b"</head>", 1)
        self._send(page, _HTML, {"X-Frame-Options": "SAMEORIGIN"}, response.status)

    def _redirect_to_mlflow(self, name: str, page: str) -> None:
        self.server.study_pages.update_mlflow(name)
        if url := self.server.study_pages.mlflow_url(name, page):
            self._redirect(f"../../../{url}")
        else:
            self._send_text(HTTPStatus.NOT_FOUND, f"MLflow has no {page} of {name} yet.")

    def _send_report_file(self, name: str, parts: list[str]) -> None:
        path = self.server.study_pages.report_file(name, parts)
        if path is None:
            self._send_text(HTTPStatus.NOT_FOUND, "No study's report has such a file.")
        elif len(parts) == 1:
            self._send(path.read_bytes(), _HTML, _NO_SCRIPTS)
        elif path.suffix in _SHOWN_TYPES:
            policy = _NO_SCRIPTS if path.suffix == ".svg" else {}  # it would block a PDF viewer
            self._send(path.read_bytes(), _SHOWN_TYPES[path.suffix], policy)
        else:
            download = {"Content-Disposition": "attachment"}
            self._send(path.read_bytes(), "application/octet-stream", download)

    def _redirect(self, location: str) -> None:
        self._send(b"", _HTML, {"Location": location}, HTTPStatus.FOUND)

    def _send_text(self, status: int, text: str) -> None:
        self._send(text.encode(errors="replace"), "text/plain; charset=utf-8", {}, status)

    def _send(
        self, body: bytes, content_type: str, headers: dict[str, str], status: int = HTTPStatus.OK
    ) -> None:
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: object) -> None:
        """Keep requests out of the terminal."""


def _names_this_machine(host_header: str) -> bool:
    """Return whether a request is for localhost or a loopback address, on any port.

    Another name could belong to a web site that has pointed it here, to read the results.
    """
    with suppress(ValueError):
        host = urlsplit(f"//{host_header}").hostname or ""
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    return False
