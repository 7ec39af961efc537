"""Read labels as age bands, to see whether rows count the same people twice."""

import itertools
import re

from epiplan.reader import words

_OLDEST = 200
_BETWEEN = re.compile(r"\D*?(\d{1,3}) ?(?:[-–_~〜]|to|tot|bis(?: unter)?|a|à) ?\D?(\d{1,3})\D*")
_ONE_NUMBER = re.compile(r"\D*(\d{1,3})\D*")
_BELOW = words.Vocabulary("under unter less younger lt moins menor* menos meno jonger poniżej до 未満 以下 미만 이하")
_ABOVE = words.Vocabulary("over older above plus ge mehr älter über más mais oltre ouder więcej старше 以上 이상")


def age_band(label: str) -> tuple[int, int] | None:
    """The ends of a band such as '5-9', 'under 18', '85+' or '65 years and over'."""
    if found := _BETWEEN.fullmatch(label):
        return int(found[1]), int(found[2])
    if found := _ONE_NUMBER.fullmatch(label):
        if set(label) & set("<≤") or _BELOW.within(label):
            return 0, int(found[1])
        if set(label) & set("+>≥") or _ABOVE.within(label):
            return int(found[1]), _OLDEST
    return None


def is_every_age(label: str) -> bool:
    """Whether a band such as '00+' or '0-99' holds everyone."""
    band = age_band(label)
    return band is not None and band[0] == 0 and band[1] >= 99


def overlapping_ages(labels: list[str]) -> tuple[str, str] | None:
    """Two labels whose bands share more than an end."""
    bands = sorted((*band, label) for label in labels if (band := age_band(label)))
    return next(((a[2], b[2]) for a, b in itertools.pairwise(bands) if b[0] < a[1]), None)
