import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest

from epiplan.model.schema import Model

# Its loss is a + 2b + ab·k over one undiscounted day, so every figure of a sweep has a closed form.
ALGEBRA = {
    "name": "algebra",
    "horizon": 1,
    "parameters": {
        "a": {"value": 0.5, "range": [0, 1], "unit": "metres"},
        "b": {"value": 0.5, "range": [0, 1], "distribution": "0..1"},
        "k": 0,
    },
    "compartments": {"X": 1, "Y": 0},
    "flows": {"move": {"from": "X", "to": "Y", "rate": "0.1 * X"}},
    "costs": {"price": "a + 2 * b + k * a * b"},
}


@pytest.fixture(scope="session")
def algebra():
    return Model(**ALGEBRA)


@pytest.fixture
def journalled():
    """Return the number of each run that a folder's journal holds whole, in the order written."""

    def read(folder):
        path = folder / "sweep.journal"
        lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
        return [json.loads(line[9:])[0] for line in lines if line[9:10] == b"["]

    return read


@pytest.fixture(scope="session")
def until():
    def wait(condition, seconds=180):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "waited too long"
            time.sleep(0.01)

    return wait


@pytest.fixture
def launch(tmp_path):
    """Start Python in a process group of its own, and end that group after the test whatever happens."""
    started = []

    def start(*words):
        log = tmp_path / f"process-{len(started)}.log"
        with log.open("w") as stream:
            process = subprocess.Popen(
                [sys.executable, *map(str, words)],
                stdout=stream,
                stderr=stream,
                cwd=tmp_path,
                start_new_session=True,
                # A test run in the background of a shell would otherwise pass on its deafness to Ctrl-C.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        process.log = log
        started.append(process)
        return process

    yield start
    for process in started:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
