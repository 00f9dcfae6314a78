"""Pass a request on to the MLflow server on a loopback port, and its response back."""

import http.client
from collections.abc import Iterator
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler

from tracking.view.mlflow_server import HOST

# These describe one connection, and not the message that it carries.
_CONNECTION_HEADERS = {"connection", "keep-alive", "transfer-encoding", "upgrade", "expect"}
_CHUNK_BYTES = 65536


def forward(request: BaseHTTPRequestHandler, port: int) -> None:
    """Answer a request with MLflow's response, piece by piece as it arrives.

    MLflow sees the browser's Host and Origin headers, and so applies its own checks to them.
    """
    headers = {k: v for k, v in request.headers.items() if k.lower() not in _CONNECTION_HEADERS}
    body = request.rfile.read(int(request.headers.get("Content-Length", 0)))
    with ask_mlflow(port, request.command, request.path, headers, body or None) as response:
        request.send_response_only(response.status)
        for name, value in response.getheaders():
            if name.lower() not in _CONNECTION_HEADERS:
                request.send_header(name, value)
        request.end_headers()
        while chunk := response.read1(_CHUNK_BYTES):
            request.wfile.write(chunk)


@contextmanager
def ask_mlflow(
    port: int, method: str, path: str, headers: dict[str, str], body: bytes | None = None
) -> Iterator[http.client.HTTPResponse]:
    """Send one request to MLflow, and yield the response."""
    with closing(http.client.HTTPConnection(HOST, port)) as connection:
        connection.request(method, path, body, headers)
        yield connection.getresponse()
