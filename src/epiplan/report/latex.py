"""Tables as LaTeX, for a document that loads the packages array, booktabs and longtable."""

import re
import unicodedata

from epiplan.report.content import Table
from epiplan.report.text import grid, printable

_SYMBOLS = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "`": r"\textasciigrave{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"},
    # After a row's closing \\ or a rule, these would be read as the start of an argument.
    **{"[": "{[}", "]": "{]}", "*": "{*}"},
    **{"–": "--", "—": "---", "−": "$-$", "×": r"$\times$", "·": r"$\cdot$", "±": r"$\pm$", "≈": r"$\approx$"},
    **{"≤": r"$\leq$", "≥": r"$\geq$", "∞": r"$\infty$", "→": r"$\to$", "∂": r"$\partial$", "′": "$'$"},
    **{"√": r"$\surd$", "²": "$^2$", "³": "$^3$", "\ufffd": "?"},
    **{
        letter: "$\\" + (name.lower() if letter.islower() else name.title()) + "$"
        for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
        for name in [unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")]
    },
}
_NUMBER = re.compile(r"-?[\d,.]+(e[-+]\d+)?( [a-z]+illion)?|–")
# About as many characters as fit across a page, and the room that the gap between two columns takes.
_PAGE, _GAP = 105, 4


def escape(text: str) -> str:
    """Return text that LaTeX prints as it stands. Letters beyond Latin and Greek need a Unicode engine."""
    return "".join(_SYMBOLS.get(character, character) for character in " ".join(printable(text).split()))


def latex(table: Table) -> str:
    """Return a table, rounded as in the report, as a ``longtable`` that wraps its text to fit the page."""
    headings, *rows = grid(table)

    def line(cells: list[str]) -> str:
        return " & ".join(re.sub(r"^-(?=\d)", "$-$", escape(cell)) for cell in cells) + r" \\"

    head = [r"\toprule", line(headings), r"\midrule"]
    return "\n".join(
        [
            r"% Needs \usepackage{array,booktabs,longtable}, and two runs to align the headings.",
            r"\begingroup\footnotesize",
            rf"\begin{{longtable}}{{{_columns(headings, rows)}}}",
            rf"\caption{{{escape(table.title)}}} \\",
            *[*head, r"\endfirsthead", *head, r"\endhead"],
            *map(line, rows),
            r"\bottomrule",
            r"\end{longtable}",
            "\\endgroup\n",
        ]
    )


def _columns(headings: list[str], rows: list[list[str]]) -> str:
    """Return the column types: numbers to the right, and fixed widths if the table would be too wide."""
    columns = list(zip(headings, *rows, strict=True))
    numeric = [all(_NUMBER.fullmatch(cell) for cell in cells[1:]) for cells in columns]
    if sum(max(map(len, cells)) + _GAP for cells in columns) <= _PAGE:
        return "".join("r" if right else "l" for right in numeric)
    # Each column has room for its longest word. What is left goes to those with the most text to wrap.
    least = [_GAP + max((len(word) for cell in cells for word in cell.split()), default=1) for cells in columns]
    wanted = [1 + min(max(len(cells[0]) / 2, *map(len, cells[1:]), 0), 60) for cells in columns]
    short = [max(want + _GAP - room, 0.1) for want, room in zip(wanted, least, strict=True)]
    spare = max(_PAGE - sum(least), 0) / sum(short)
    widths = [room + spare * lack for room, lack in zip(least, short, strict=True)]
    return "".join(
        rf">{{\ragged{'left' if right else 'right'}\arraybackslash}}"
        rf"p{{\dimexpr{int(1000 * width / sum(widths)) / 1000}\linewidth-2\tabcolsep\relax}}"
        for right, width in zip(numeric, widths, strict=True)
    )
