import builtins
import io
import math
import os
import subprocess
import sys
import threading

import pytest

from epiplan import parallel

ON_LINUX = pytest.mark.skipif(sys.platform != "linux", reason="affinity and cgroups are Linux's")


def test_shared_jobs_keep_their_order_and_their_errors():
    assert parallel.share(math.sqrt, [("", (n * n,)) for n in range(9)]) == list(range(9))
    with pytest.raises(ValueError, match=r"domain|nonnegative"):
        parallel.share(math.sqrt, [("", (n,)) for n in (-1, 4)])


def test_jobs_go_to_other_processes_unless_they_cannot(monkeypatch):
    monkeypatch.setattr(parallel, "cores", lambda: 2)
    assert os.getpid() not in parallel.share(os.getpid, [("", ())] * 4)
    lock = threading.Lock()
    assert parallel.share(lambda _: os.getpid(), [("", (lock,))] * 4) == [os.getpid()] * 4


@ON_LINUX
def test_a_process_pinned_to_one_core_starts_one_thread_and_no_process():
    script = """
import os, threading, time
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
from epiplan import parallel
threads = parallel.in_threads(lambda _: time.sleep(0.01) or threading.get_ident(), range(8))
print(parallel.cores(), len(set(threads)), set(parallel.share(os.getpid, [("", ())] * 4)) == {os.getpid()})
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["1", "1", "True"]


@ON_LINUX
def test_the_quota_of_a_container_caps_the_cores(monkeypatch):
    quota, real_open, real_exists = "/sys/fs/cgroup/cpu.max", open, os.path.exists
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)))
    monkeypatch.setattr(os.path, "exists", lambda path: path == quota or real_exists(path))
    monkeypatch.setattr(
        builtins, "open", lambda path, *rest: io.StringIO("300000 100000") if path == quota else real_open(path, *rest)
    )
    found = parallel.cores()
    monkeypatch.undo()
    assert found == 3


def test_a_call_aside_runs_elsewhere_unless_it_cannot(monkeypatch):
    monkeypatch.setattr(parallel, "cores", lambda: 2)
    with parallel.aside("math") as start:
        assert start(os.getpid)() != os.getpid()
        assert start(lambda _: os.getpid(), threading.Lock())() == os.getpid()
        with pytest.raises(ValueError, match=r"domain|nonnegative"):
            start(math.sqrt, -1)()
