import os
import subprocess
import sys

import numpy as np
import pytest

from epiplan import load_model
from epiplan.compile.system import System

# Uses one compiled loop and one kernel, and says whether it needed CasADi.
PROGRAM = """
import sys, numpy
from epiplan.compile.kernel import Recipe, build
print(build(Recipe(("a", "b"), (), ("a * b + 1",)))(numpy.array([2.0, 3.0]))[0], "casadi" in sys.modules)
"""


def start(*arguments, **variables):
    environment = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    environment |= {name: str(value) for name, value in variables.items()}
    command = [sys.executable, *(arguments or ("-c", PROGRAM))]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def printed(process):
    return process.communicate(timeout=120)[0].strip()


def test_two_processes_at_once_then_a_warm_start_then_damage(tmp_path):
    both = [start(EPIPLAN_CACHE=tmp_path) for _ in range(2)]
    assert [printed(process)[:3] for process in both] == ["7.0", "7.0"]
    written = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    assert len(written) == 2

    assert printed(start(EPIPLAN_CACHE=tmp_path)) == "7.0 False"
    assert {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()} == written

    first, second = written
    first.write_bytes(first.read_bytes()[:100])
    second.write_bytes(second.read_bytes()[:-200] + bytes(range(200)))
    assert printed(start(EPIPLAN_CACHE=tmp_path)) == "7.0 True"
    assert printed(start(EPIPLAN_CACHE=tmp_path)) == "7.0 False"


def test_a_home_that_cannot_be_written(tmp_path):
    # Not even root can make a folder inside a file.
    (tmp_path / "home").touch()
    assert printed(start(HOME=tmp_path / "home")) == "7.0 True"


def test_changing_a_parameter_does_not_recompile():
    usual, other = (System(load_model("lockdown", {"transmission": value})) for value in (0.2, 0.4))
    kernel = usual.kernel(["infection"])
    assert other.kernel(["infection"]) is kernel
    assert kernel(other.pack(other.initial)) == pytest.approx(2 * kernel(usual.pack(usual.initial)))


def test_the_pullback_is_the_transposed_jacobian():
    system = System(load_model("covid"))
    random = np.random.default_rng(0)
    inputs, weights = system.pack(random.random(len(system.states)), [0.3]), random.random(len(system.drift))
    jacobian = system.jacobian(system.drift, system.states)(inputs).reshape(len(weights), -1)
    assert system.pullback(system.drift, system.states)(np.append(inputs, weights)) == pytest.approx(weights @ jacobian)


CONSTANTS = """
import collections, numpy
SCALE, WEIGHTS, Pair = {}, numpy.full(2000, 1.0), collections.namedtuple("Pair", "{}")
WEIGHTS[1000] = {}
"""
LOOPS = """
import constants
from constants import SCALE, WEIGHTS
from epiplan.compile.jit import inline, jit

@inline
def helper():
    return WEIGHTS[1000]

@jit
def imported():
    return SCALE

@jit
def dotted():
    return constants.SCALE

@jit
def nested():
    return [SCALE for _ in range(2)][1]

@jit
def called():
    return helper()

@jit
def field(pair):
    return pair.a

print(imported(), dotted(), nested(), called(), field(constants.Pair(a=1, b=2)), len(called.stats.cache_hits))
"""


def test_a_constant_from_another_module_is_part_of_the_key(tmp_path):
    def run(*values):
        (tmp_path / "constants.py").write_text(CONSTANTS.format(*values))
        return printed(start(tmp_path / "loops.py", EPIPLAN_CACHE=tmp_path / "cache", PYTHONDONTWRITEBYTECODE=1))

    (tmp_path / "loops.py").write_text(LOOPS)
    assert run(2, "a b", 3) == "2 2 2 3.0 1 0"
    assert run(2, "a b", 3) == "2 2 2 3.0 1 1"
    assert run(5, "b a", 7) == "5 5 5 7.0 1 0"


def test_another_version_builds_both_kinds_of_code_afresh(tmp_path):
    assert printed(start(EPIPLAN_CACHE=tmp_path)) == "7.0 True"
    upgraded = f"import epiplan.version; epiplan.version.__version__ = '99'{PROGRAM}"
    assert printed(start("-c", upgraded, EPIPLAN_CACHE=tmp_path)) == "7.0 True"
    assert len(list(tmp_path.iterdir())) == 4
