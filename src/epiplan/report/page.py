"""A document as one HTML page that works offline."""

from base64 import b64encode
from functools import cache
from importlib.resources import files

import jinja2
from markupsafe import Markup

from epiplan.report.content import Document, after_headline
from epiplan.report.interactive import figure
from epiplan.report.sketch import sketch
from epiplan.report.text import grid

_LINE = 90  # the characters in a row of the brief, beyond which its cells wrap
# A brief's type in points, the characters that fill a sheet at that size, and the least size to which it shrinks.
_POINTS, _FULL, _LEAST_POINTS = 9.5, 1400, 8.0


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("epiplan.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"grid": grid, "figure": figure, "after_headline": after_headline}
    return environment


@cache
def plotly_script() -> str:
    """Return plotly.js as the Plotly package ships it."""
    return (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")


def page(document: Document, footer: str) -> str:
    """Return the whole report, with its styles and scripts inside it."""
    script = Markup(plotly_script()) if document.charts else ""
    return _templates().get_template("report.html").render(document=document, footer=footer, script=script)


def brief(document: Document) -> str:
    """Return the brief as a page that prints on one sheet of A4. It has no scripts: its charts are images."""
    draw, charts = _templates().get_template("sketch.svg").render, [c for s in document.brief for c in s.charts]
    images = {c.title: b64encode(draw(sketch=sketch(c, document.tables)).encode()).decode() for c in charts}
    cells = {name: grid(document.tables[name])[1:] for section in document.brief for name in section.tables}
    wide = [name for name, rows in cells.items() if max(len("  ".join(row)) for row in rows) > _LINE]
    texts = [document.title, *(text for section in document.brief for text in section.text)]
    length = sum(map(len, texts)) + sum(len("  ".join(row)) for rows in cells.values() for row in rows)
    points = max(_POINTS * min(_FULL / max(length, 1), 1) ** 0.5, _LEAST_POINTS)
    return _templates().get_template("brief.html").render(document=document, images=images, wide=wide, points=points)


def fragment(document: Document) -> str:
    """Return the headline, the brief or the first section's tables, the warnings and the assumptions."""
    return _templates().get_template("fragment.html").render(document=document)
