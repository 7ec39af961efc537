"""Read the codes of industries, in ISIC Rev. 4 or NACE Rev. 2, as statistical offices write them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

# Each section's first and last division, and its name.
SECTIONS = {
    "A": (1, 3, "Agriculture"),
    "B": (5, 9, "Mining"),
    "C": (10, 33, "Manufacturing"),
    "D": (35, 35, "Electricity and gas"),
    "E": (36, 39, "Water and waste"),
    "F": (41, 43, "Construction"),
    "G": (45, 47, "Shops and trade"),
    "H": (49, 53, "Transport"),
    "I": (55, 56, "Hospitality"),
    "J": (58, 63, "Information and communication"),
    "K": (64, 66, "Finance"),
    "L": (68, 68, "Real estate"),
    "M": (69, 75, "Professional services"),
    "N": (77, 82, "Support services"),
    "O": (84, 84, "Government"),
    "P": (85, 85, "Education"),
    "Q": (86, 88, "Health and care"),
    "R": (90, 93, "Arts and recreation"),
    "S": (94, 96, "Other services"),
    "T": (97, 98, "Households as employers"),
    "U": (99, 99, "International bodies"),
}
_SECTION_OF = {each: letter for letter, (first, last, _) in SECTIONS.items() for each in range(first, last + 1)}
_CODE = re.compile(
    r"(?:(?P<origin>TTL|DOM|IMP)_|CPA_|X(?=\d))?(?P<text>(?P<kind>NM_|NPISH_)?(?:"
    r"(?P<section>[A-U])(?:[-_+](?P<until>[A-U]))?"
    r"|(?P<letter>[A-U])?(?P<first>(?(letter)\d\d|\d\d?(?(origin)|(?!\d))))"
    r"(?:[-_T][A-U]?(?P<last>\d\d)(?![-\d]))?(?P<part>[-._\dA-Z]*)))"
)
# What joins the codes of one industry, as in F41, F42 & F43.
_JOINT = r"(?i:(?<=\d)(?: ?& ?| and |, |,(?=[A-U]))(?=[A-U]?\d\d))"
_CODES = rf"(?P<code>(?:[^\s,&]+{_JOINT})*[^\s,&]+?)"
_BESIDE = (
    re.compile(rf"[(\[]?{_CODES}[)\]]?(?:[ :.]*[ :][-–—: ]*(?P<name>.*))?"),
    re.compile(rf"(?P<name>.*?) ?[(\[]{_CODES}[)\]]"),
)


@dataclass(frozen=True)
class Code:
    """An industry: its divisions, and what marks it as a `part` of them. Spellings of one code are equal."""

    divisions: frozenset[int]
    part: str
    text: str = field(compare=False)
    name: str = field(compare=False)
    imported: bool = False

    @property
    def sections(self) -> list[str]:
        """The letters of the sections that it lies in."""
        return sorted({_SECTION_OF[division] for division in self.divisions})

    def holds(self, other: "Code") -> bool:
        """Whether the other industry is this one, or lies within it."""
        return self == other or (not self.part and other.divisions <= self.divisions)


def read_codes(labels: Sequence[str]) -> list[Code | None]:
    """Return the code in each label of one row or column, if it has one. Labels that count 1, 2, 3 have none."""
    numbers = [int(label) for label in labels if label.isdecimal() and len(label) < 4]
    if numbers[:4] in ([1, 2, 3, 4], [0, 1, 2, 3]) or (numbers in ([1, 2], [1, 2, 3]) and "01" not in labels):
        return [None] * len(labels)
    # The OECD puts D before every division. Among other codes, though, D21 is a tax.
    plain, oecd = ([_labelled(label, each) for label in labels] for each in (False, True))
    ranges = any(re.search(r"\bD\d\dT\d", label, re.I) for label in labels)
    return oecd if ranges or sum(map(bool, oecd)) > 2 * sum(map(bool, plain)) else plain


def one_line(text: str) -> str:
    """Return a name without line breaks, control characters and doubled spaces."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text).split())


@lru_cache(maxsize=4096)
def _labelled(label: str, oecd: bool) -> Code | None:
    found = (match for pattern in _BESIDE if (match := pattern.fullmatch(one_line(label[:200]))))
    return next(filter(None, (_joined(match["code"], match["name"] or "", oecd) for match in found)), None)


def _joined(text: str, name: str, oecd: bool) -> Code | None:
    each = [_code(one, name, oecd) for one in re.split(_JOINT, text)]
    if len(codes := [code for code in each if code]) < len(each):
        return None
    divisions, part = frozenset().union(*(code.divisions for code in codes)), "".join(code.part for code in codes)
    return Code(divisions, part, " & ".join(code.text for code in codes), name, codes[0].imported)


def _code(text: str, name: str, oecd: bool) -> Code | None:
    if not (found := _CODE.fullmatch(text.upper().replace("–", "-").removesuffix(".0"))):
        return None
    part = re.sub(r"[-._]", "", found["part"] or "")
    if found["section"]:
        first, last = SECTIONS[found["section"]][0], SECTIONS[found["until"] or found["section"]][1]
    else:
        first, last = int(found["first"]), int(found["last"] or found["first"])
        if last < first:  # 33-15 is the class 33.15
            last, part = first, found["last"] + part
        part = re.sub(r"(?<=\d)T\d*(\d)$", r"\1", part)  # C241T243 is C241_3
        if found["letter"] not in (None, _SECTION_OF.get(first), oecd and not part.startswith("X") and "D"):
            return None
    if first > last or not {first, last} <= _SECTION_OF.keys():
        return None
    divisions = frozenset(range(first, last + 1)).intersection(_SECTION_OF)
    return Code(divisions, (found["kind"] or "") + part, found["text"], name, found["origin"] == "IMP")
