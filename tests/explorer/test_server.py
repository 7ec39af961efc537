"""The guards, the uploads and the command, against the tests' own server on 127.0.0.1."""

import os
import re
import subprocess
import sys
from urllib.parse import quote

import pytest

import epiplan
from epiplan.explorer import app, serving, uploads
from epiplan.explorer.guards import Guard

ROUTES = [("GET", "/"), ("GET", "/assets/main.js"), ("GET", "/report"), ("POST", "/upload"), ("POST", "/run/model")]


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "127.0.0.1.other.example"},
        {"Host": "localhost@other.example"},
        {"Host": "other.example", "Origin": "http://other.example"},
        {"Host": ""},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "iframe"},
        {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "script"},
        {"Connection": "Upgrade", "Upgrade": "websocket", "Origin": "http://other.example"},
        {"Connection": "Upgrade", "Upgrade": "websocket"},
    ],
    ids=str,
)
def test_other_sites_are_refused_on_every_route(server, headers):
    assert [server.ask(*route, b"x", headers).status for route in ROUTES] == [403] * len(ROUTES)


def test_the_page_itself_and_links_to_it_are_let_in(server):
    for host in (f"127.0.0.1:{server.port}", "localhost:9000"):
        own = {"Host": host, "Origin": f"http://{host}", "Sec-Fetch-Site": "same-origin"}
        assert [server.ask(*route, b"x", own).status for route in ROUTES] == [200] * len(ROUTES)
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    assert "frame-ancestors 'none'" in server.ask("GET", "/", headers=link).getheader("Content-Security-Policy")
    assert server.ask("GET", "/report", headers=link).status == 403


@pytest.mark.parametrize(("host", "let_in"), [("192.0.2.7:8000", True), ("other.example:8000", False)])
def test_on_all_addresses_numbers_are_let_in_and_foreign_names_are_not(host, let_in):
    reached = []

    async def note(*arguments):
        reached.append(len(arguments) == 3)

    scope = {"type": "http", "path": "/", "headers": [(b"host", host.encode())]}
    with pytest.raises(StopIteration):
        Guard(note, "0.0.0.0")(scope, None, note).send(None)
    assert any(reached) == let_in


def test_no_path_from_the_browser_is_opened(server, tmp_path):
    (model := tmp_path / "mine.toml").write_text(epiplan.models("lockdown"))
    epiplan.example().to_csv(data := tmp_path / "deaths.csv", index=False)
    for name in (str(model), os.path.relpath(model), f"{'0' * 16}-{model}"):
        assert re.search("[Uu]pload it", server.error("explore", f"model={quote(name)}"))
        assert server.ask("GET", f"/report?model={quote(name)}").status == 400
    assert "opens no file by its path" in server.error("data", f"data={quote(str(data))}")
    assert server.ask("GET", "/assets/..%2Fapp.py").status == 404

    extending = server.upload("a.toml", f'format = 1\nextends = "{model}"'.encode())
    assert "is not a built-in model" in server.error("model", f"model={extending}")
    groups = f'format = 1\nextends = "covid"\n[groups.age]\nnames = ["a", "b"]\npopulation = "{data}"'
    assert "opened from disk" in server.error("model", f"model={server.upload('b.toml', groups.encode())}")


def test_uploads_are_limited_whether_or_not_their_size_is_declared(server, monkeypatch):
    monkeypatch.setattr(uploads, "MOST_BYTES", 1000)
    assert server.ask("POST", "/upload?name=a", b"x" * 1000).status == 200
    assert server.ask("POST", "/upload?name=a", headers={"Content-Length": "1001"}).status == 413
    assert server.ask("POST", "/upload?name=a", iter([b"x" * 600] * 2)).status == 413
    assert "is empty" in server.ask("POST", "/upload?name=a", b"").text


def test_the_store_keeps_to_its_folder_and_its_size(tmp_path, monkeypatch):
    monkeypatch.setattr(uploads, "MOST_KEPT_BYTES", 25)
    store = uploads.Uploads(tmp_path)
    first, second = store.add("../../up.csv", b"1" * 10), store.add("..", b"2" * 10)
    assert all(store.get(key).path.resolve().parent.parent == tmp_path.resolve() for key in (second, first))
    store.add("..\\third\n.csv", b"3" * 10)
    assert store.get(first).name == "up.csv"
    with pytest.raises(uploads.MissingUpload):
        store.get(second)
    assert len(list(tmp_path.iterdir())) == 2


def test_a_fault_of_the_program_is_logged_and_told_in_plain_words(server, monkeypatch, caplog):
    monkeypatch.setitem(app.TASKS, "model", lambda *_: {}["secret"])
    assert "through no fault of yours" in server.error("model", "")
    assert "KeyError" in caplog.text


def test_the_command_serves_on_loopback_and_leaves_no_upload_behind(tmp_path, client_of):
    command = [sys.executable, "-m", "epiplan", "serve", "--port", "0", "--no-browser"]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "env": os.environ | {"TMPDIR": str(tmp_path)}}
    with subprocess.Popen(command, text=True, **options) as process:
        try:
            client = client_of(re.search(r"http://127\.0\.0\.1:\d+/", process.stdout.readline())[0])
            client.upload("deaths.csv", b"date,deaths\n")
            assert list(tmp_path.rglob("deaths.csv"))
        finally:
            process.terminate()
        assert (process.wait(120), process.stderr.read()) == (0, "")
    assert not list(tmp_path.iterdir())


def test_a_port_in_use_and_a_missing_extra_say_what_to_do(server, cli, monkeypatch):
    for port, remedy in ((server.port, "Give another --port"), (70000, "up to 65535")):
        outcome = cli("serve", "--port", port)
        assert (outcome.exit_code, remedy in outcome.stderr) == (2, True)
    monkeypatch.setitem(sys.modules, "starlette", None)
    with pytest.raises(epiplan.InputError, match=r"pip install .*\[explorer\]"):
        serving.serve(0, browser=False)


def test_importing_serve_needs_neither_the_extra_nor_the_api():
    script = "import sys, epiplan.explorer.serving; print({'starlette', 'uvicorn', 'epiplan.api'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
