"""A document as one HTML page that works offline."""

from functools import cache
from importlib.resources import files

import jinja2
from markupsafe import Markup

from epiplan.report.content import Document
from epiplan.report.interactive import figure
from epiplan.report.text import grid


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("epiplan.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"grid": grid, "figure": figure}
    return environment


@cache
def plotly_script() -> str:
    """Return plotly.js as the Plotly package ships it."""
    return (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")


def page(document: Document, footer: str) -> str:
    """Return the whole report, with its styles and scripts inside it."""
    script = Markup(plotly_script()) if document.charts else ""
    return _templates().get_template("report.html").render(document=document, footer=footer, script=script)


def fragment(document: Document) -> str:
    """Return the headline, the first section's tables, the warnings and the assumptions, for a notebook."""
    return _templates().get_template("fragment.html").render(document=document)
