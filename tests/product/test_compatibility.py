import gzip
import inspect
import json
import shutil
from importlib import import_module
from pathlib import Path

import pytest
import typer

import epiplan
from epiplan.cli.app import build
from epiplan.report.figures import figure

HERE = Path(__file__).parent
PAPERS = ("alvarez", "baron", "drozd", "garriga", "pindyck")
SAVED = sorted(HERE.glob("format-*/**/*.json.gz"))


def arguments(name, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = f" at {position}" if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else ""
        required = " required" if parameter.default is parameter.empty and "VAR" not in parameter.kind.name else ""
        yield f"{name}({parameter.name}{place}{required})"


def surface():
    """Every name, argument, flag and built-in parameter that a user's program can rely on."""
    for module in (epiplan, *[import_module(f"epiplan.papers.{paper}") for paper in PAPERS]):
        for name in module.__all__:
            item, full = getattr(module, name), f"{module.__name__}.{name}"
            yield full
            if inspect.isfunction(item) or item in (epiplan.Schedule, epiplan.Threshold):
                yield from arguments(full, item)
            elif not issubclass(item, Exception):
                yield from (f"{full}.{member}" for member in vars(item) if not member.startswith(("_", "model_")))
    for name, command in typer.main.get_command(build()).commands.items():
        for parameter in command.params:
            yield from (f"epiplan {name} {flag}" for flag in (*parameter.opts, *parameter.secondary_opts))
    for name in epiplan.models():
        yield from (f"model {name}: {parameter}" for parameter in epiplan.load_model(name).parameters)


def check_listed(names, file):
    listed, found = set((HERE / file).read_text(encoding="utf-8").splitlines()), set(names)
    gone, new = ("\n".join(sorted(each)) for each in (listed - found, found - listed))
    assert not gone, f"Released names must keep working:\n{gone}"
    assert not new, f"If these are meant to be public for good, add them to {file}:\n{new}"


def test_the_public_surface_is_the_listed_one():
    check_listed(surface(), "surface.txt")


def figures():
    """Every typed figure of a result, the inherited ones too."""
    for name in epiplan.__all__:
        if hasattr(item := getattr(epiplan, name), "kind"):
            yield from (f"{name}.{member}" for member in dir(item) if type(getattr(item, member)) is type(figure()))


def test_the_typed_figures_are_the_listed_ones():
    check_listed(figures(), "figures.txt")


def test_a_released_checkpoint_resumes(tmp_path):
    """The journal holds two of three points."""
    released = HERE / "format-1" / "checkpoint" / "sweep.journal"
    shutil.copy(released, tmp_path)
    vary, options = {"value_of_life": [10, 20, 40]}, {"limits": "I <= 0.15", "change_every": 14, "days": 300}
    resumed = epiplan.sweep("lockdown", vary, workers=1, checkpoint=tmp_path, **options)
    assert resumed.succeeded == 3
    lines = (tmp_path / "sweep.journal").read_bytes().splitlines()
    assert lines[:-1] == released.read_bytes().splitlines()


@pytest.mark.parametrize("path", SAVED, ids=lambda path: str(path.relative_to(HERE)))
def test_a_released_result_opens_whole(path, tmp_path):
    text = gzip.decompress(path.read_bytes())
    (tmp_path / "result.json").write_bytes(text)
    saved, result = json.loads(text), epiplan.load(tmp_path)
    again = json.loads(result.to_json())
    assert {key: again[key] for key in saved if key != "format"} == {k: v for k, v in saved.items() if k != "format"}
    assert result.to_html().count('class="chart"') == len(result.charts)
    if isinstance(result, epiplan.Solution | epiplan.Plan):
        replayed = epiplan.simulate(result.model, result.policy).summary["loss"]
        assert replayed == pytest.approx(result.summary["loss"], rel=1e-4)


def test_every_kind_of_result_has_a_saved_example():
    kinds = {item.kind for name in epiplan.__all__ if hasattr(item := getattr(epiplan, name), "kind")}
    assert {json.loads(gzip.decompress(path.read_bytes()))["kind"] for path in SAVED} == kinds


@pytest.mark.parametrize("path", sorted(HERE.glob("format-*/models/*.toml")), ids=lambda path: path.name)
def test_a_released_model_file_means_what_it_meant(path):
    expected = float(path.read_text(encoding="utf-8").partition("\n")[0].rpartition(" ")[2])
    # A file that extends covid has its corrected costs. These are the values that the docs give for the old ones.
    old = {"lockdown_cost": 1, "cost_curvature": 0, "lasting_cost": 1, "voluntary_most": 0, "max_lockdown": 0.7}
    old = old if "lasting_cost" in epiplan.load_model(path).parameters else None
    assert epiplan.simulate(path, "strictest", parameters=old).summary["loss"] == pytest.approx(expected, rel=1e-6)
