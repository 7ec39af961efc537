import json
import os
import subprocess
import sys

import pytest

PROGRAM = """
import epiplan
from epiplan.compile.system import System
from epiplan.solvers.simulation.batch import run_batch

model = epiplan.load_model("lockdown")
short = model.replace(horizon=40)
results = [
    epiplan.simulate("covid"),
    epiplan.solve(short, method="direct", change_every=10),
    epiplan.solve(short, method="window", change_every=10),
    epiplan.solve(model, method="hjb", tolerance=0.1),
]
batch = run_batch(System(model), {"fatality": [0.01, 0.02]}, [20.0])
print([result.summary["loss"] for result in results] + batch["I"].ravel().tolist())
"""


def numbers(disabled):
    environment = os.environ | {"NUMBA_DISABLE_JIT": disabled}
    done = subprocess.run([sys.executable, "-c", PROGRAM], env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)


def test_every_solver_gives_the_same_numbers_with_numba_switched_off():
    assert numbers("1") == pytest.approx(numbers("0"), rel=1e-12)
