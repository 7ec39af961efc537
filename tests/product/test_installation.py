import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, timeout=600, **options).stdout


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_installed_copy_runs_the_main_job_from_another_folder(route, tmp_path):
    if route == "wheel":
        run(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, ROOT)
    elif not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    source = next(tmp_path.glob("*.whl")) if route == "wheel" else f"git+{ROOT.as_uri()}"
    site = tmp_path / "site"
    run(*PIP, "install", *OFFLINE, "--target", site, source)
    there = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert run(sys.executable, "-c", "import epiplan; print(epiplan.__file__)", **there).startswith(str(site))
    assert (site / "epiplan" / "py.typed").exists()
    program = site / "bin" / "epiplan"
    run(program, "example", "-o", "deaths.csv", **there)
    run(program, "plan", "deaths.csv", "--population", "5000000", "--no-bands", "--no-frontier", "-o", "out", **there)
    summary = json.loads((tmp_path / "out" / "result.json").read_text())["summary"]
    assert summary["loss"] < summary["loss_no_policy"]


def test_help_loads_no_numerical_library_and_importing_compiles_nothing(tmp_path):
    script = "import sys, epiplan.cli.app as app; app.build(); print({'numpy', 'pydantic', 'numba'} & set(sys.modules))"
    assert run(sys.executable, "-c", script).strip() == "set()"
    run(sys.executable, "-c", "from epiplan import *", env=os.environ | {"EPIPLAN_CACHE": str(tmp_path)})
    assert not list(tmp_path.iterdir())
