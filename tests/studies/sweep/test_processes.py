"""Real worker processes on this machine, and what happens when they or their parent end early."""

import os
import signal
import sys

import psutil
import pytest

from epiplan import sweep
from epiplan.errors import InputError
from epiplan.solvers.simulation.policies import NO_POLICY
from epiplan.studies.sweep.points.journal import Journal

SCRIPT = """
import sys
sys.modules["dask"] = sys.modules["distributed"] = None
from epiplan import sweep

print("the script ran")
sweep("lockdown", {"value_of_life": "10:80:4", "effectiveness": [0.4, 0.7, 2]}, workers=2).save("out")
"""


def test_script_with_no_main_guard_and_no_dask_gives_what_one_process_does(launch, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    process = launch("script.py")
    alone = sweep("lockdown", {"value_of_life": "10:80:4", "effectiveness": [0.4, 0.7, 2]}, workers=1)
    assert process.wait(300) == 0
    assert process.log.read_text() == "the script ran\n"
    assert (tmp_path / "out" / "result.json").read_text() == alone.to_json()


def test_scheduler_without_dask_names_the_extra(algebra, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install .*\[cluster\]"):
        sweep(algebra, {"a": [0, 1]}, scheduler="not used")


def test_a_dead_worker_is_replaced_and_only_a_point_that_always_kills_fails(tmp_path, monkeypatch, journalled):
    monkeypatch.setattr("epiplan.parallel.ATTEMPTS", 2)
    once = tmp_path / "died"

    class Deadly:
        """Like a class in a notebook, it cannot be imported by a worker."""

        def controller(self, system):
            life = system.model.parameters["value_of_life"].value
            if life == 9 or (life == 3 and not once.exists()):
                if life == 3:
                    once.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return NO_POLICY.controller(system)

    vary = {"value_of_life": "1:19:19"}
    frame = sweep("lockdown", vary, policy=Deadly(), workers=2, checkpoint=tmp_path).to_frame()
    expected = sweep("lockdown", vary, method="simulate", workers=1).to_frame()
    assert once.exists()
    assert frame["reason"][8].startswith("Its worker process died 2 times")
    assert frame["loss"].drop(8).tolist() == expected["loss"].drop(8).tolist()
    assert sorted(journalled(tmp_path)) == [run for run in range(19) if run != 8]


@pytest.mark.parametrize("written", [False, True])
def test_ctrl_c_as_a_point_is_written_neither_repeats_nor_drops_it(written, algebra, tmp_path, monkeypatch, journalled):
    append, stops = Journal.append, [KeyboardInterrupt()]

    def interrupted(self, entry):
        stopping = isinstance(entry, list) and stops
        if written or not stopping:
            append(self, entry)
        if stopping:
            raise stops.pop()

    monkeypatch.setattr(Journal, "append", interrupted)
    with pytest.raises(KeyboardInterrupt):
        sweep(algebra, {"a": "0:1:6"}, workers=2, checkpoint=tmp_path)
    resumed = sweep(algebra, {"a": "0:1:6"}, workers=1, checkpoint=tmp_path)
    assert sorted(journalled(tmp_path)) == list(range(6))
    assert resumed.to_json() == sweep(algebra, {"a": "0:1:6"}, workers=1).to_json()


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("how", ["ctrl-c", "kill"])
def test_a_stopped_command_leaves_no_worker_and_resumes(how, launch, until, journalled, cli, tmp_path):
    words, folder = ["sweep", "lockdown", "--vary", "fatality=0.001:0.02:200", "--method", "simulate"], tmp_path / "out"
    process = launch("-m", "epiplan", *words, "--workers", 2, "-o", folder)
    until(lambda: len(journalled(folder)) >= 10 or process.poll() is not None)
    children = psutil.Process(process.pid).children()
    if how == "ctrl-c":
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(60) == 130
        assert process.log.read_text().endswith("run the same command to resume.\n")
        assert "Traceback" not in process.log.read_text()
    else:
        process.kill()
        process.wait()
    assert len(children) >= 2
    until(lambda: all(map(has_ended, children)), 60)
    kept = journalled(folder)
    assert 10 <= len(kept) < 200
    assert cli(*words, "--workers", 1, "-o", folder, "--json").stdout == cli(*words, "--workers", 1, "--json").stdout
    assert journalled(folder)[: len(kept)] == kept
    assert sorted(journalled(folder)) == list(range(200))
