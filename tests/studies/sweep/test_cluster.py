"""A real Dask scheduler with two worker processes, all started here on the loopback interface."""

import socket
from types import SimpleNamespace

import pandas as pd
import pytest

from epiplan import example, forecast, sweep
from epiplan.errors import InputError

distributed = pytest.importorskip("distributed")

COUNT = 60
WORDS = ("-m", "epiplan", "sweep", "lockdown", "--vary", f"value_of_life=10:60:{COUNT}")
SCHEDULER = """
import asyncio, pathlib
from distributed import Scheduler

async def main():
    async with Scheduler(host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0") as scheduler:
        pathlib.Path("address.tmp").write_text(scheduler.address)
        pathlib.Path("address.tmp").rename("address")
        await scheduler.finished()

asyncio.run(main())
"""
WORKER = """
import asyncio, sys
from distributed import Worker

async def main():
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0", "local_directory": "."}
    async with Worker(sys.argv[1], name=sys.argv[2], nthreads=1, **local) as worker:
        await worker.finished()

asyncio.run(main())
"""


@pytest.fixture(scope="module")
def expected():
    return sweep("lockdown", {"value_of_life": f"10:60:{COUNT}"}, workers=1).to_json()


@pytest.fixture
def scheduler(launch, until, tmp_path):
    process = launch("-c", SCHEDULER)
    until((tmp_path / "address").exists)
    process.address = (tmp_path / "address").read_text()
    return process


@pytest.fixture
def cluster(scheduler, launch):
    """A client that watches the scheduler once both workers have joined; `processes` are the workers by name."""
    processes = {name: launch("-c", WORKER, scheduler.address, name) for name in ("first", "second")}
    with distributed.Client(scheduler.address, set_as_default=False, timeout=60) as client:
        client.wait_for_workers(2, timeout=180)
        yield SimpleNamespace(client=client, address=scheduler.address, processes=processes)


def busy(cluster):
    """Return the names of the workers that hold runs."""
    return cluster.client.run_on_scheduler(
        lambda dask_scheduler: {worker.name for worker in dask_scheduler.workers.values() if worker.processing}
    )


def test_regions_are_forecast_on_a_cluster_as_they_are_here(cluster):
    sizes = {"north": 1, "south": 2, "too many": 1000}
    table = pd.concat(example().assign(place=name, deaths=example()["deaths"] * size) for name, size in sizes.items())
    there, here = (
        forecast(table, 2e7, each="place", draws=40, **how) for how in ({"scheduler": cluster.address}, {"workers": 1})
    )
    assert there.to_json() == here.to_json()
    assert (there.locations, list(there.failed_locations)) == (["north", "south"], ["too many"])


def test_killing_a_worker_loses_and_repeats_nothing(cluster, launch, until, journalled, expected, tmp_path):
    folder = tmp_path / "out"
    client = launch(*WORDS, "--scheduler", cluster.address, "-o", folder)
    until(lambda: (len(journalled(folder)) >= 5 and "first" in busy(cluster)) or client.poll() is not None)
    cluster.processes["first"].kill()
    assert len(journalled(folder)) < COUNT
    assert client.wait(300) == 0, client.log.read_text()
    assert sorted(journalled(folder)) == list(range(COUNT))
    assert (folder / "result.json").read_text() == expected


def test_killing_the_client_loses_and_repeats_nothing(cluster, launch, until, journalled, expected, tmp_path):
    folder = tmp_path / "out"
    words = (*WORDS, "--scheduler", cluster.address, "-o", folder)
    client = launch(*words)
    until(lambda: len(journalled(folder)) >= 5 or client.poll() is not None)
    client.kill()
    client.wait()
    kept = journalled(folder)
    assert 5 <= len(kept) < COUNT
    assert launch(*words).wait(300) == 0
    assert journalled(folder)[: len(kept)] == kept
    assert sorted(journalled(folder)) == list(range(COUNT))
    assert (folder / "result.json").read_text() == expected


def test_waiting_for_workers_and_losing_the_scheduler_are_reported(scheduler, launch, until):
    client = launch(*WORDS, "--scheduler", scheduler.address)
    until(lambda: "waiting for workers" in client.log.read_text() or client.poll() is not None)
    scheduler.kill()
    assert client.wait(300) == 2
    assert "rerun with the same -o folder" in client.log.read_text()
    assert "Traceback" not in client.log.read_text()


def test_an_address_with_no_scheduler_is_bad_input(algebra, monkeypatch):
    monkeypatch.setattr("epiplan.parallel._CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="Cannot reach a Dask scheduler"):
            sweep(algebra, {"a": [0, 1]}, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
