import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

from epiplan.report import static
from epiplan.report.content import Chart, Field, Line, Table
from epiplan.report.latex import escape, latex

AWKWARD = r"_from $5 to $\frac{ & 10%"
FRAME = pd.DataFrame(
    {
        "x": [1.0, 2, 1, 2],
        "y": [0.1, 0.1, 0.3, 0.3],
        "z": [1, np.nan, 3, 4],
        "date": ["2020-03-01", "2020-03-02", "2020-03-03", "2020-03-04"],
        "word": [AWKWARD, "b", "c", "d"],
    }
)
TABLES = {"t": Table(AWKWARD, FRAME, {"y": "share of people", "z": AWKWARD})}


@pytest.mark.parametrize(
    "parts",
    [
        {"lines": (Line("t", "date", "y", AWKWARD, "step", low="y", high="z"), Line("t", "date", "z", "b", "bars"))},
        {"lines": (Line("t", "word", "y", AWKWARD, "bars"), Line("t", "word", "z", "b", "bars"))},
        {"lines": (Line("t", "z", "word", AWKWARD, "across"),)},
        {"lines": (Line("t", "x", "y", AWKWARD), Line("t", "x", "z", "b", "dashed")), "log_x": True, "log_y": True},
        {"field": Field("t", "x", "y", "z", AWKWARD), "lines": (Line("t", "x", "y", AWKWARD, "points"),)},
        {"field": Field("t", "x", "y", "z", AWKWARD, "surface")},
    ],
)
def test_every_style_draws_with_awkward_text(parts):
    drawn = static.images(Chart(AWKWARD, AWKWARD, x_label=AWKWARD, **parts), TABLES)
    assert (drawn["pdf"][:4], drawn["png"][:4]) == (b"%PDF", b"\x89PNG")


def test_shares_are_drawn_in_percent_and_no_label_is_dropped():
    figure = static._figure(Chart("a", "Ill", (Line("t", "x", "y", AWKWARD), Line("t", "x", "z", "b"))), TABLES)
    assert list(figure.axes[0].lines[0].get_ydata()) == [10, 10, 30, 30]
    assert {"Ill (% of people)", AWKWARD} <= {text.get_text() for text in figure.findobj(Text)}


def test_latex_escapes_text():
    assert escape("\\input{a}^^41 50%\n\n[β]") == (
        r"\textbackslash{}input\{a\}\textasciicircum{}\textasciicircum{}41 50\% {[}$\beta${]}"
    )
    text = latex(TABLES["t"])
    assert r"\caption{\_from \$5 to \$\textbackslash{}frac\{ \& 10\%}" in text
    assert r"2 & 30 & 4 & 2020-03-04 & d \\" in text
    assert text.splitlines()[-2:] == [r"\end{longtable}", r"\endgroup"]
