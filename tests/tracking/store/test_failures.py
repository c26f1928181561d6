import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from ictal.base.errors import IctalError
from ictal.tracking.outbox import Bundle, Outbox
from tests.app import free_port, ictal


@pytest.fixture
def answering(monkeypatch):
    """Starts a server that gives one answer to everything, and returns its URI."""
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    with HTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler) as server:

        def start(status, body):
            class Handler(BaseHTTPRequestHandler):
                def do_GET(self):
                    self.rfile.read(int(self.headers.get("Content-Length", 0)))
                    self.send_response(status)
                    self.end_headers()
                    self.wfile.write(body.encode())

                do_POST = do_GET

            server.RequestHandlerClass = Handler
            return f"http://me:s3cr3t@127.0.0.1:{server.server_port}"

        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield start
        server.shutdown()


def coded(code, message):
    return json.dumps({"error_code": code, "message": message})


@pytest.mark.parametrize(
    ("status", "body", "advice"),
    [
        (401, "Who are you?", "login refused"),
        (403, "No.", "permission denied"),
        (404, "<html>Not here</html>", "no MLflow 3 server"),
        (500, "Connection 401 broke", "error of its own"),
        (500, coded("INTERNAL_ERROR", "Max retries exceeded"), "error of its own"),
        (503, "Busy", "error of its own"),
        (404, coded("RESOURCE_DOES_NOT_EXIST", "No Connection401 here"), "No Connection401 here"),
    ],
)
def test_a_servers_answer_is_told_by_its_code(status, body, advice, answering, folder, recording):
    store = ["--tracking-uri", answering(status, body)]
    for command in (["compare"], ["predict", "models:/chb401@champion", recording]):
        said = ictal(*command, *store, expect=1).err
        assert advice in said
        assert "s3cr3t" not in said


def test_a_server_that_is_down_does_not_answer(folder, monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    uri = f"http://127.0.0.1:{free_port()}"
    assert "does not answer" in ictal("compare", "--tracking-uri", uri, expect=1).err


@pytest.mark.parametrize("name", ["chb401", "Connection"])
def test_a_models_name_is_not_taken_for_a_cause(name, current_store, recording, monkeypatch):
    monkeypatch.chdir(current_store)
    assert "not found" in ictal("predict", f"models:/{name}@champion", recording, expect=1).err


def test_a_file_that_is_no_database_is_explained(folder):
    (folder / "mlflow.db").write_text("a thesis " * 100)
    assert "not a database" in ictal("compare", expect=1).err


def test_a_refused_result_is_kept_without_a_promise(tmp_path):
    (tmp_path / "bundle").mkdir()
    outbox = Outbox(tmp_path / "unlogged")
    with (
        pytest.raises(IctalError, match="kept") as raised,
        outbox.safeguarding("job", Bundle(tmp_path / "bundle")),
    ):
        raise IctalError("The store refused.")
    assert "will log it" not in str(raised.value)
    assert outbox.waiting("job")
