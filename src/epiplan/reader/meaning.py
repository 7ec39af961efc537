"""What the names around a column say that its numbers are: which event, or a number present, or a rate."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from epiplan.reader import words
from epiplan.reader.options import quote

FLOWS, STOCKS = ("deaths", "admissions", "cases"), ("occupancy", "icu", "active")
_CASES = words.Vocabulary(
    "case cases onset* infection* infected infectad* infecci* *infektion* diagnos* *fälle *faelle "
    "anzahl_fall cas casos casi contagi* sintoma* symptom* erkrank* gevallen zakażen* случа* 確診 确诊 陽性 感染 확진"
)
_CONFIRMED = words.Vocabulary("confirm* positiv* positif* positive")  # deaths are confirmed too
_ADMISSIONS = words.Vocabulary(
    "admission* admit* admiss* ingres* internaç* einweisung* aufnahme* hospitalisation* hospitalization* "
    "hospitalisierung* opname*"
)
_HOSPITAL = words.Vocabulary("hosp hospitalised hospitalized hospitalizad* hospitalisé* hospitalisiert* internad*")
_BEDS = words.Vocabulary(
    "bed beds occup* ocupa* inpatient* in_hospital hospital_cases hosp_patients hospital_patients census *belegt* "
    "*belegung *betten lits camas leitos ricoverati ospedalizzati"
)
_ICU = words.Vocabulary("icu uci uti intensiv* critical_care ventilat* mv mvbeds réa réanimation")
_PRESENT = words.Vocabulary("current* active activ* aktiv* prevalen* aktuell* attual* convalescent*")
_NEW = words.Vocabulary("new increase inciden* incid neu neue* nouveau* nouvelle* nuev* novo novos novas nuov* nieuw*")
_OTHERS = words.Vocabulary("recover* recuperad* genesen* guariti discharg* tests tested tamponi doses vaccinations")
_ALL_CAUSES = words.Vocabulary("all_cause* allcause* any_cause toutes_causes todas_las_causas sterbefälle")
_RATE = words.Vocabulary("rate rates ratio percent* pct share per_capita tasa taux taxa tasso inzidenz")
_BASE = re.compile(
    r"\b(?:per|pro|je|por|pour|par|cada) ?(?:cada )?(\d+(?: 000)*|one|hundred|ten|mil(?=\b)|)"
    r" ?(k\b|m\b|e \d\b|mil\b|mio\b|thousand|million\w*|millon\w*|lakh)?|\b(100) ?(k\b|mil\b)"
)
_SIZES = {"one": 1, "ten": 10, "hundred": 100, "k": 1e3, "mil": 1e3, "thousand": 1e3, "lakh": 1e5}
_WINDOW = re.compile(r"\b(7|14) (?:days?|tage?|dias|jours|d)\b")
_AVERAGE = words.Vocabulary("average avg mean smooth* mittel* media promedio moyenne")


@dataclass(frozen=True)
class Meaning:
    """What is counted, if a name says so, and the clause that names that `evidence`.

    `kind` is one of `FLOWS` or `STOCKS`, 'hospital' where admissions and beds are both likely, or 'other'. A rate is
    `per` some people: `base` of them if that is known, over a `window` of days if it is a moving sum.
    """

    kind: str | None = None
    evidence: str = ""
    per: str = ""
    base: float | None = None
    window: int = 1
    all_causes: bool = False


def kind_of(name: str) -> str | None:
    """What one name plainly says is counted."""
    flow = _ADMISSIONS.within(name) or _NEW.within(name) or words.RUNNING.within(name)
    if words.DEATHS.within(name):
        return "deaths"
    if _ICU.within(name):
        return "other" if flow else "icu"
    if _PRESENT.within(name) and not _NEW.within(name) and not words.RUNNING.within(name):
        return "occupancy" if any(kind.within(name) for kind in (_BEDS, _HOSPITAL, _ADMISSIONS)) else "active"
    if _ADMISSIONS.within(name) or _BEDS.within(name):
        return "admissions" if flow else "occupancy"
    if _HOSPITAL.within(name):
        return "admissions" if flow else "hospital"
    return "cases" if _CASES.within(name) else "other" if _OTHERS.within(name) else None


def is_rate(name: str) -> bool:
    """Whether a name says that the numbers are relative to a population."""
    return "%" in name or _RATE.within(name) or _base(name) is not None


def _base(name: str) -> float | None:
    for found in _BASE.finditer(words.spaced(name)):
        number, scale = found[1] or found[3] or "", found[2] or found[4] or ""
        times = 10 ** int(scale[-1]) if scale[:2] == "e " else _SIZES.get(scale, 1e6 if scale else 1)
        if (base := _SIZES.get(number) or float(number.replace(" ", "")[:12] or 1)) * times >= 100:
            return float(base * times)
    return None


def read_meaning(columns: Sequence[str], marks: Sequence[str], time: str, source: str, people: bool) -> Meaning:
    """Judge by the names of the `columns`, the `marks` that all rows share, the column of `time` and the `source`.

    With `people`, each row was a person.
    """
    header = " + ".join(columns)
    named = [(header, f"the column is called {quote(header)}")]
    marked = [(mark, f"the rows are marked {quote(mark)}") for mark in marks]
    dated = (time, f"the rows are dated by {quote(time)}")
    # Cases whose outcome is death are deaths, and so are confirmed counts by date of death.
    told = [(kind_of(name), why) for name, why in (*named, *marked)]
    told = sorted(told, key=lambda each: each[0] not in ("deaths", "admissions"))
    if people and kind_of(time) not in (None, "cases"):
        told.insert(0, (kind_of(time), dated[1]))
    told.append((kind_of(time), dated[1]))
    told.append((_only_kind(source), f"the source is called {quote(source)}"))
    told += [("cases", why) for name, why in (*named, *marked) if _CONFIRMED.within(name)]
    told += [("cases", "each row is a person")] * people
    kind, evidence = next((each for each in told if each[0]), (None, ""))
    if people and kind not in (*FLOWS, "other"):
        kind = "admissions" if kind in ("hospital", "occupancy") else "other"
    every = " ".join([header, *marks])
    base, window = _base(every), _WINDOW.search(words.spaced(every))
    per = f"per {base:,.0f}" if base else "as a rate" if is_rate(every) else ""
    days = int(window[1]) if window and not _AVERAGE.within(every) else 1
    all_causes = kind in ("deaths", None) and _ALL_CAUSES.within(f"{every} {source}")
    return Meaning(kind, evidence, per, base, days, all_causes)


def _only_kind(source: str) -> str | None:
    """A file's name may list several things that it holds, or speak of a 'case' that is no patient."""
    kinds = {kind_of(word) for word in words.spaced(source).split() if word not in ("case", "current", "cas")} - {None}
    kind = kinds.pop() if len(kinds) == 1 else None
    return "admissions" if kind == "hospital" else kind if kind in FLOWS else None
