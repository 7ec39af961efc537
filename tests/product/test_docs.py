import ast
import doctest
import inspect
import itertools
import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path
from typing import Unpack, get_args, get_origin, is_typeddict

import pytest

import epiplan
from epiplan.report.figures import Figures

ROOT = Path(__file__).resolve().parents[2]
PAGES = sorted((ROOT / "docs").rglob("*.md"))
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
MODULES = [epiplan, *(getattr(epiplan.papers, paper) for paper in epiplan.papers.__all__)]
PUBLIC = {f"{module.__name__}.{name}": getattr(module, name) for module in MODULES for name in module.__all__}


def examples(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path):
    """Shell blocks run first, then the Python blocks as one script."""
    for kind, runner in (("sh", ["bash", "-euo", "pipefail"]), ("python", [sys.executable])):
        script = tmp_path / f"example.{kind}"
        script.write_text("\n".join(code for each, code in examples(page) if each == kind), encoding="utf-8")
        done = subprocess.run(
            [*runner, script], cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True, timeout=600
        )
        assert done.returncode == 0, done.stderr


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    linked = {}
    for page in (ROOT / "README.md", *PAGES):
        targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
        linked[page] = {(page.parent / target).resolve() for target in targets}
        assert not [target for target in linked[page] if not target.exists()], page
    assert set(PAGES) <= linked[ROOT / "README.md"] | linked[ROOT / "docs" / "api" / "index.md"]


def own_bases(kind):
    return [base for base in kind.__mro__ if base.__module__.startswith("epiplan.")]


def methods():
    """The public methods of the public classes, each once, under the class that defines it."""
    classes = [item for item in PUBLIC.values() if inspect.isclass(item)]
    owners = [{name: base for base in own_bases(kind)[::-1] for name in vars(base)} for kind in classes]
    members = {f"{base.__name__}.{name}": getattr(base, name, None) for own in owners for name, base in own.items()}
    return {
        name: member
        for name, member in sorted(members.items())
        if "._" not in name
        and (inspect.isfunction(member) or inspect.ismethod(member))
        and member.__module__.startswith("epiplan.")
    }


def sections(item):
    """The text under each heading of an object's own docstring."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}$", inspect.cleandoc(item.__doc__ or ""), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described(item, heading):
    """The names in a section that have a description under them."""
    lines = re.findall(r"^(\S[^:\n]*).*\n +\S", sections(item).get(heading, ""), re.MULTILINE)
    return {name.strip("*\\ ") for line in lines for name in line.split(",")}


def attributes(kind):
    """The attributes that a class or its bases describe: in a section, below the declaration, or as a property."""
    names = set()
    for base in own_bases(kind):
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(base))).body
        names |= described(base, "Attributes")
        names |= {name for name, member in vars(base).items() if isinstance(member, property) and member.__doc__}
        for line, below in itertools.pairwise(definition.body):
            if isinstance(line, ast.AnnAssign) and isinstance(below, ast.Expr):
                names.add(line.target.id)
        if is_typeddict(base):  # which keeps no record of its bases
            parents = [getattr(inspect.getmodule(base), parent.id) for parent in definition.bases]
            names.update(*map(attributes, filter(is_typeddict, parents)))
    return {name for name in names if not name.startswith("_")}


def undescribed_arguments(item):
    """``**options: Unpack[Group]`` needs each field described: by the function, or by the group if it is listed."""
    wanted, named = set(), described(item, "Parameters")
    for name, parameter in inspect.signature(inspect.unwrap(item)).parameters.items():
        if get_origin(parameter.annotation) is Unpack:
            (group,) = get_args(parameter.annotation)
            wanted |= set(group.__annotations__)
            named |= attributes(group) if name in named else set()
        elif name != "self":
            wanted.add(name)
    return wanted - named


DOCUMENTED = PUBLIC | methods()


@pytest.mark.parametrize("name", DOCUMENTED)
def test_a_public_docstring_is_complete_and_its_examples_run(name, tmp_path, monkeypatch):
    item = DOCUMENTED[name]
    assert item.__doc__
    if inspect.isclass(item) and issubclass(item, Exception):
        needs_example = False
    elif inspect.isclass(item):
        needs_example = True
        assert attributes(item), "no attribute is described"
        # These are returned, never built by a user. Another class's arguments may be described as attributes.
        assert issubclass(item, Figures | epiplan.Feedback | epiplan.Rule) or not undescribed_arguments(
            item
        ) - attributes(item)
    else:
        needs_example = name in PUBLIC
        assert not undescribed_arguments(item)
        assert "Returns" in sections(item) or inspect.signature(item).return_annotation in (None, "None")
    assert ">>>" in sections(item).get("Examples", "") or not needs_example
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(inspect.cleandoc(item.__doc__), {"epiplan": epiplan}, name, None, 0)
    report = []
    assert not doctest.DocTestRunner(verbose=False).run(test, out=report.append).failed, "".join(report)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--no-strict", "--site-dir", folder]
    subprocess.run(command, cwd=ROOT, check=True, timeout=600)
    return folder


def test_the_reference_has_every_public_name_and_inherited_attribute(site):
    text = "".join(page.read_text(encoding="utf-8") for page in (site / "api").glob("*.html"))
    headings = set(re.findall(r'<h\d id="([\w.]+)"', text))
    assert not set(PUBLIC) - headings, "add `::: NAME` to a page in docs/api"
    assert {"epiplan.Plan.to_frame", "epiplan.Plan.summary", "epiplan.Plan.deaths"} <= headings


def test_the_reference_lists_the_keywords_of_a_group(site):
    text = (site / "api" / "functions.html").read_text(encoding="utf-8")
    entry = re.search(r'<h2 id="epiplan\.plan".*?<h2 ', text, re.DOTALL)[0]
    assert "<code>dates_mark</code>" in entry
    assert "Unpack" not in entry


def test_the_site_loads_nothing_from_outside(site):
    loading = re.compile(r"""(?:\bsrc=|<link\b[^>]*\bhref=|url\(|@import )["']?(?:https?:)?//[^"')]*""")
    files = [*site.rglob("*.html"), *site.rglob("*.css")]
    assert len(files) > len(PAGES)
    assert not [found for file in files for found in loading.findall(file.read_text(encoding="utf-8"))]
