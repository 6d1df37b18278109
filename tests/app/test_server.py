"""Whom the server answers, and that a slow task never blocks it."""

import base64
import logging
import socket
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest
from app_tools import ask, request, running

import lewisnet as ln
from lewisnet.app.drawing import drawing_of
from lewisnet.app.server import MAX_BYTES

GULL = drawing_of(ln.example("herring-gull"))


@pytest.fixture(scope="module")
def app():
    with running() as app:
        yield app


def test_it_listens_on_loopback_only(app):
    assert app._socket.getsockname()[0] == "127.0.0.1" and app._socket.family == socket.AF_INET


def test_the_token_is_needed(app):
    root = f"http://{urlsplit(app.address).netloc}/"
    assert request(app.address)[0] == 200
    for name in "", "main.js", "guess/", "guess/main.js", "guess/start", "%C3%A9/":
        assert request(root, name)[0] in (307, 403, 404)
    assert request(root, "guess/numbers", {"drawing": GULL})[0] == 403


@pytest.mark.parametrize(
    "headers", [{"Host": "other.invalid"}, {"Origin": "http://other.invalid"}, {"Origin": "null"}]
)
def test_other_sites_are_refused(app, headers):
    assert request(app.address, "", None, headers)[0] == 403
    assert request(app.address, "numbers", {"drawing": GULL}, headers)[0] == 403


def test_bad_requests(app):
    assert request(app.address, "numbers", b" " * (MAX_BYTES + 1))[0] == 413
    assert request(app.address, "numbers", b"[1")[0] == 400
    assert (
        request(app.address, "numbers", b'{"drawing":' + b"[" * 900 + b"]" * 900 + b"}")[0] == 400
    )
    assert "error" in ask(app, "numbers", drawing=3)
    for name in "../server.py", "%2e%2e/server.py", "numbers":
        assert request(app.address, name)[0] == 404


def test_an_upload_that_is_cut_off_leaves_no_traceback(app, caplog):
    parts = urlsplit(app.address)
    logging.getLogger("uvicorn.error").addHandler(caplog.handler)
    with socket.create_connection((parts.hostname, parts.port)) as link:
        head = f"POST {parts.path}open HTTP/1.1\r\nHost: {parts.netloc}\r\nContent-Length: 99"
        link.sendall(f"{head}\r\n\r\n{{".encode())
        assert request(app.address)[0] == 200
    assert request(app.address)[0] == request(app.address)[0] == 200
    logging.getLogger("uvicorn.error").removeHandler(caplog.handler)
    assert not caplog.records


def test_a_worker_that_died_while_idle_is_replaced(app):
    assert "content" in ask(app, "save", drawing=GULL)
    process = app._workers["files"]._process
    process.kill()
    process.join()
    assert "content" in ask(app, "save", drawing=GULL)


def test_no_path_is_read_or_written(app, tmp_path):
    ln.save(ln.example("insect"), tmp_path / "there.toml")
    before = (tmp_path / "there.toml").read_bytes()
    matrix = base64.b64encode(b"0,2\n0.5,0.5\n").decode()
    for name in "there.toml", "new.csv":
        found = ask(app, "open", name=str(tmp_path / name), content=matrix)
        assert "K1" not in str(found)
    assert "error" in ask(app, "example", name=str(tmp_path / "there"))
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def slow():
    """Roots with a very long delay beside a short one."""
    edge = GULL["edges"][0] | {"from": "J0", "to": "J0", "birth": True}
    weights = "0.5 * gamma_delay(mean=3, sd=1)", "-0.3 * delay(5000) * pool(1)", "beta_delay(2, 3)"
    edges = [edge | {"weight": weight} for weight in weights]
    return GULL | {"time": "continuous", "base": "", "edges": edges}


def test_a_new_task_cancels_the_old_one(app):
    assert ask(app, "dynamics", drawing=GULL)["roots"]["certified"]
    with ThreadPoolExecutor() as pool:
        old = pool.submit(ask, app, "dynamics", drawing=slow(), until=1e6)
        worker = app._workers["dynamics"]
        while not worker._turn.locked():
            assert not old.done()
        assert ask(app, "dynamics", drawing=GULL)["roots"]["certified"]
        assert old.result() == {"cancelled": True}


def test_stopping_the_server_answers_the_task_under_way():
    with ThreadPoolExecutor() as pool:
        with running() as app:
            task = pool.submit(ask, app, "document", drawing=slow(), form="html")
            while not app._workers["document"]._turn.locked():
                assert not task.done()
        assert task.result() == {"cancelled": True}


def test_the_time_limit_stops_a_task():
    with running(seconds=0.01) as app:
        assert "was stopped" in ask(app, "dynamics", drawing=slow(), until=1e6)["error"]["message"]
        assert request(app.address)[0] == 200
