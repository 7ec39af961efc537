"""Each claim against the paper's own text. A source starts with a part, such as "Section 4.1", and may name a page."""

import re
from collections import Counter
from decimal import Decimal

import pytest

from epiplan.papers.catalogue import PAPERS
from epiplan.papers.claims import Claim, read_claims

COUNTS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
WORDS = {"a third": "33", "two and half": "2.5", "a month": "1", "a year": "1"}
WORDS |= {word: str(number) for number, word in enumerate(COUNTS, 1)}
NUMBER = re.compile(
    rf"(?P<word>\b(?:{'|'.join(WORDS)})\b)|(?P<fraction>\b\d/\d\b)"
    r"|(?P<digits>-?(?:\d, \d{3}\b|\d{1,3}(?:,\d{3})+|\d*\.\d+|\d+)(?:e-\d+)?)",
    re.IGNORECASE,
)
LOOSELY = r"about|almost|near|roughly|approx|around|order of|close to"
QUALIFIERS = {"under": r"under|below|less than", "over": r"over|above|more than"}
SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def sections(text):
    """Yield each numbered heading with its place. A line counts only if its number can follow the last heading's."""
    last = ()
    for line in re.finditer(r"^#* ?(\d(?:\.\d)*) +\W?[A-Z]", text, re.MULTILINE):
        number = tuple(map(int, line[1].split(".")))
        if number in [(*last, 1), *[(*last[:depth], last[depth] + 1) for depth in range(len(last))]]:
            last = number
            yield line[1], line.start()


def pages(text):
    """Return the span of each page, if the text has kept the numbers at the foot of its pages."""
    spans, start = {}, 0
    for line in re.finditer(r"^ {40,}(\d+)$", text, re.MULTILINE):
        if int(line[1]) == len(spans) + 1:
            spans[line[1]], start = (start, line.start()), line.end()
    return spans


def span(text, kind, number):
    """Return where a part starts and ends. The texts do not mark a footnote's end, so it gets a fixed length."""
    if kind == "Section":
        starts = dict(sections(text))
        later = [at for other, at in starts.items() if at > starts[number] and not other.startswith(f"{number}.")]
        return starts[number], min(later, default=len(text))
    marks = rf" {{1,8}}{number}\n|{number}(?=[A-Z])|{number.translate(SUPERSCRIPTS)}| ?\$\^\{{\^\{{{number}\}}\}}"
    patterns = {
        "Abstract": r"(?i:abstract)\W*\n\n.*?\n\n",
        "Table": rf"^Table {number}:.*?\t\S.*?\n\n",
        "Figure": rf"^Figure {number}[:.] .*?\n\n",
        "Appendix": rf"^Appendix {number}:.*?(?=^Appendix \d:|\Z)",
        "Footnote": rf"^(?:{marks}).{{0,350}}",
    }
    return re.search(patterns[kind], text, re.MULTILINE | re.DOTALL).span()


def part(text, source):
    """Return the words of the part that a source names, on one line and with one way of writing numbers."""
    kind, number = re.match(r"(Abstract|Section|Table|Figure|Appendix|Footnote) ?([\d.]*)", source).groups()
    start, end = span(text, kind, number)
    if page := re.search(r"page (\d+)", source):
        top, foot = pages(text)[page[1]]
        start, end = max(start, top), min(end, foot)
    words = " ".join(text[start:end].replace("\N{MINUS SIGN}", "-").split())
    words = re.sub(r"(\d\.) ?(\d) ?\N{MULTIPLICATION SIGN} ?10-(\d)", r"\1\2e-\3", words)
    return re.sub(r"(?<= )(\d+)-(\d+)", r"over \1 and under \2", words)


def digits(printed):
    """Return a number as printed, but for thousands separators and a leading zero."""
    return str(Decimal(re.sub(r"^[a-z]+ |, ?", "", printed)))


def places(claim, words):
    """Return where the claim's digits stand in the words, shortly after its hedge or bound if it has one."""
    qualifier, wanted = claim.printed.rpartition(" ")[0], digits(claim.printed)
    found = []
    for number in NUMBER.finditer(words):
        if number["fraction"]:
            readings = {str(Decimal(number[0][0]) / max(int(number[0][2]), 1)), number[0][0], number[0][2]}
        else:
            readings = {digits(WORDS.get(number[0].lower(), number[0]))}
        before = words[max(number.start() - 45, 0) : number.start()]
        if wanted in readings and (not qualifier or re.search(QUALIFIERS.get(qualifier, LOOSELY), before)):
            found.append(number.start())
    return found


def faults(claims, text):
    """Name each claim that its part does not print, or prints less often than it is claimed there."""
    parts = {claim.source: part(text, claim.source) for claim in claims}
    claimed = Counter((parts[claim.source], claim.printed) for claim in claims)
    return [
        f"{claim.quantity}: {claim.printed} in {claim.source}"
        for claim in claims
        if len(places(claim, parts[claim.source])) < claimed[parts[claim.source], claim.printed]
    ]


@pytest.fixture
def text_of(shared_papers):
    def read(paper):
        (path,) = (path for path in shared_papers.glob("*.txt") if path.name.replace("-", "").startswith(paper))
        return path.read_text(encoding="utf-8")

    return read


@pytest.mark.parametrize("paper", [paper.name for paper in PAPERS])
def test_each_number_is_printed_where_its_source_says_and_claimed_once(paper, text_of):
    claims = [claim for group in read_claims(paper).values() for claim in group.values()]
    assert faults(claims, text_of(paper)) == []


@pytest.mark.parametrize(
    ("printed", "source", "times", "sound"),
    [
        ("61", "Section 2.3, page 13", 1, True),
        ("61", "Section 2.3, page 13", 2, False),
        ("61", "Section 2.3, page 15", 1, False),
        ("61", "Section 2.2", 1, False),
        ("61.0", "Section 2.3", 1, False),
        ("about 61", "Section 2.3", 1, False),
        ("277", "Footnote 12", 1, True),
        ("277", "Footnote 13", 1, False),
    ],
)
def test_a_wrong_claim_is_caught(printed, source, times, sound, text_of):
    claim = Claim(quantity="x", printed=printed, unit="", source=source)
    assert (faults([claim] * times, text_of("pindyck")) == []) == sound


def test_each_cell_of_alvarezs_table_is_in_its_panel_row_and_column(text_of):
    text, panels = text_of("alvarez"), [[]]
    for line in text[slice(*span(text, "Table", "2"))].splitlines():
        if cells := re.findall(r"(\d+\.\d)[ ~]?%", line):
            panels[-1].append(dict(zip(("welfare loss", "output loss", "no policy"), cells, strict=True)))
        elif panels[-1]:
            panels.append([])
    claims = read_claims("alvarez")["table_2"].values()
    cells = [re.match(r"Table 2, panel (\d), row (\d), (\w+ \w+)", claim.source).groups() for claim in claims]
    assert len(set(cells)) == len(claims) == 36
    assert [panels[int(panel) - 1][int(row) - 1][column] for panel, row, column in cells] == [c.printed for c in claims]
