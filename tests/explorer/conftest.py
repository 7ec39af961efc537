import http.client
import json
import shlex
import subprocess
from urllib.parse import quote, urlsplit

import pytest
from playwright.sync_api import expect

from epiplan.explorer.serving import LOOPBACK, running

# Long enough to compile every solver on a busy machine.
PATIENCE = 300


class Client:
    """Plain HTTP to the tests' own server, with any headers."""

    def __init__(self, address):
        self.address, self.port = address, urlsplit(address).port

    def connect(self):
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)

    def ask(self, method, path, body=None, headers=None):
        connection = self.connect()
        connection.request(method, path, body, headers or {})
        response = connection.getresponse()
        response.text = response.read().decode()
        connection.close()
        return response

    def run(self, task, query=""):
        return [json.loads(line) for line in self.ask("POST", f"/run/{task}?{query}").text.split("\n") if line]

    def view(self, task, query=""):
        messages = self.run(task, query)
        assert messages[-1] == {"done": True}
        return [message["result"] for message in messages if "result" in message][-1]

    def error(self, task, query):
        return self.run(task, query)[-1]["error"]["text"]

    def upload(self, name, content):
        return quote(json.loads(self.ask("POST", f"/upload?name={quote(name)}", content).text)["key"])


class Tab:
    """A Chromium page, with the waits and readings that the tests share."""

    def __init__(self, page):
        self.page = page

    def settled(self, panel="models", state="done"):
        expect(self.page.locator(f"#{panel}-result")).to_have_attribute("data-state", state)
        return self

    def text(self, selector, panel="models"):
        return self.page.locator(f"#{panel}-result {selector}").inner_text()

    def type(self, label, value):
        field = self.page.get_by_label(label).locator("visible=true")
        field.fill(str(value))
        field.press("Tab")

    def value_of_life(self, value):
        self.type("Cost of one death (vsl), exact value", value)

    def chart(self, title):
        box = self.page.get_by_role("img", name=f"Chart: {title}", exact=True)
        box.scroll_into_view_if_needed()
        expect(box.locator(".main-svg").first).to_be_attached()
        return box

    def lines(self, title):
        """The chart's lines, after the frame in which scrolling to it draws it."""
        read = """async box => {
            await new Promise(requestAnimationFrame);
            return Object.fromEntries(box.data.map(({name, x, y, line}) => [name, {x, y, dash: line?.dash}]));
        }"""
        return self.chart(title).evaluate(read)

    def link(self, *parts):
        self.page.wait_for_url(lambda url: all(part in url for part in parts))
        return urlsplit(self.page.url).query


@pytest.fixture(scope="module")
def server():
    with running(LOOPBACK, 0) as (address, _):
        yield Client(address)


@pytest.fixture
def client_of():
    return Client


@pytest.fixture
def open_tab(browser, server):
    """Open tabs of one browser window. None may raise an error, break its content policy or ask another host."""
    expect.set_options(timeout=PATIENCE * 1000)
    context, faults = browser.new_context(), []
    context.set_default_timeout(PATIENCE * 1000)
    own = (server.address, "data:", "blob:")
    context.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
    context.on("weberror", lambda error: faults.append(error.error))
    context.on("console", lambda message: message.type == "error" and faults.append(message.text))

    def opened(query="", width=1300):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.goto(f"{server.address}?{query}")
        return Tab(page)

    yield opened
    context.close()
    expect.set_options(timeout=None)
    assert not faults


@pytest.fixture
def reproduce(cli, tmp_path, monkeypatch):
    """Run the commands that a page shows in an empty folder, and return the last one's result.json."""
    monkeypatch.chdir(tmp_path)

    def run(lines):
        for line in lines[:-1]:
            if line.startswith("printf"):
                subprocess.run(["sh", "-c", line], check=True)
            else:
                assert cli(*shlex.split(line)[1:]).exit_code == 0
        outcome = cli(*shlex.split(lines[-1], comments=True)[1:], "--json")
        assert outcome.exit_code == 0, outcome.stderr
        return json.loads(outcome.stdout)

    return run
