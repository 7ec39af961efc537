"""Print the lower bounds of pyproject.toml as pins or, with --check, fail unless exactly those are installed."""

import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
optional = [requirement for name in ("cluster", "countries", "explorer", "formats") for requirement in extras[name]]

for requirement in (*project["dependencies"], *optional):
    name, _, bound = requirement.partition(">=")
    if not bound.replace(".", "").isdecimal():
        sys.exit(f"{requirement!r} has no plain lower bound. Write it as NAME>=VERSION.")
    if "--check" not in sys.argv:
        print(f"{name}=={bound}")
        continue
    from packaging.version import Version

    if Version(installed := version(name.partition("[")[0])) != Version(bound):
        sys.exit(f"{name} is installed at {installed}, not at its lower bound {bound}.")
