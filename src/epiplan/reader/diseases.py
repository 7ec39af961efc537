"""Which diseases the names in a file speak of."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from epiplan.reader import words
from epiplan.reader.options import ReadOptions, named_columns, quote, texts_of
from epiplan.reader.table import Table

COVID, INFLUENZA = "COVID-19", "influenza"
# A name is struck out once it is found, so one that holds another comes first: SARS-CoV-2 before SARS.
_NAMES = (
    ("", "haemophilus_influenza* para_influenza stomach_flu"),
    (COVID, "sars_cov_2 sars_co_v_2 sarscov_2 sarsco_v_2 sars_2 sars_coronavirus_2 sras_cov_2 sras_co_v_2"),
    ("SARS", "sars_coronavirus sars sarscov sras 非典 사스"),
    ("MERS", "mers_coronavirus mers 메르스"),
    (COVID, "covid* corona coronavir* koronavir* ncov n_co_v omicron omikron ковид* коронавирус* 新冠 コロナ 코로나"),
    (
        "mpox",
        "mpox m_pox mpx mpxv monkeypox monkey_pox affenpocken apenpokken variole_du_singe variole_simienne "
        "viruela_del_mono viruela_símica varíola_dos_macacos vaiolo_delle_scimmie оспа_обезьян 猴痘 サル痘 엠폭스",
    ),
    ("Ebola", "ebola* evd ebov эбол* 埃博拉 エボラ 에볼라"),
    ("rubella", "german_measles rubella rubéole röteln rosolia 風疹 风疹"),
    ("measles", "measles rougeole sarampión sarampo masern* morbillo mazelen mässling kızamık корь 麻疹 麻しん 홍역"),
    (
        INFLUENZA,
        "influenza influensa flu flusight fluview flunet flusurv grippe gripe griep grypa chřipka h1n1 h2n2 h3n2 h5n1 "
        "h7n9 грипп* 流感 インフルエンザ 인플루엔자 독감",
    ),
    ("plague", "plague peste чума 鼠疫"),
    ("cholera", "cholera cólera холер* 霍乱"),
    ("dengue", "dengue денге 登革热"),
    ("Zika", "zika zikv"),
    ("chikungunya", "chikungunya chikv"),
    ("yellow fever", "yellow_fever fièvre_jaune fiebre_amarilla febre_amarela gelbfieber"),
    ("Marburg virus disease", "marburg_virus marburgvirus marburg_fever marburg_disease"),  # alone it is a town
    ("Lassa fever", "lassa"),
    ("Nipah", "nipah"),
    ("RSV", "rsv respiratory_syncytial"),
    ("whooping cough", "pertussis whooping_cough coqueluche keuchhusten tos_ferina"),
    ("diphtheria", "diphtheria diphtérie diphtherie difteria"),
    ("mumps", "mumps oreillons paperas"),
    ("chickenpox", "chickenpox chicken_pox varicella varicelle varicela windpocken"),
    ("smallpox", "smallpox small_pox variole variola viruela pocken"),
    ("polio", "polio poliomyelitis"),
    ("typhoid", "typhoid"),
    ("norovirus", "norovirus"),
    ("malaria", "malaria paludisme"),
    ("tuberculosis", "tuberculos* tuberkulose"),
    ("hepatitis", "hepatitis hépatite"),
    ("HIV", "hiv vih"),
)
_VOCABULARIES = [(disease, words.Vocabulary(names)) for disease, names in _NAMES]
# A list of patients has columns for what else they have, and for what they were vaccinated against.
_ALSO_HAD = ("malaria", "tuberculosis", "hepatitis", "HIV")
_VACCINE = words.Vocabulary("vaccin* vacun* vacin* vax *impf* immunis* immuniz*")
_DENIED = re.compile(r"\b(?:non|not|without|excl|excluding|except|nicht|ohne|hors|sans) (?:sars co ?v 2|\w+)")
_VARIANTS = {
    "omicron": words.Vocabulary("omicron omikron"),
    "delta": words.Vocabulary("delta_variant* variant*_delta covid_delta covid_19_delta"),  # alone it is a change
}
_OF_DISEASES = words.Vocabulary(
    "disease* pathogen* virus illness condition diagnosis target signal maladie enfermedad doença agravo malattia "
    "krankheit erreger ziekte"
)


@dataclass(frozen=True)
class Naming:
    """The `diseases` that a source names, the clause that gives that `evidence`, and the `place` of the name."""

    diseases: tuple[str, ...] = ()
    evidence: str = ""
    place: str = ""
    variant: str | None = None


def _spaced(text: str) -> str:
    return re.sub(r"(?<=[^\W\d])(?=\d)", " ", words.spaced(text[:200]))


def diseases_in(text: str) -> tuple[str, ...]:
    """The diseases that a text names, in any of the languages that are listed."""
    left, found = _DENIED.sub("", _spaced(text)), []
    for disease, vocabulary in _VOCABULARIES:
        if vocabulary.within(left):
            left = vocabulary.without(left)
            found.append(disease)
    return tuple(dict.fromkeys(filter(None, found)))


def variant_in(text: str) -> str | None:
    """The variant of COVID-19 that a text names."""
    return next((name for name, vocabulary in _VARIANTS.items() if vocabulary.within(_spaced(text))), None)


def read_naming(
    file: str, sheet: str, whole: Table, options: ReadOptions, columns: Sequence[str] = (), rows: Table | None = None
) -> Naming:
    """Judge by the nearest names that speak of any disease. `columns` and `rows` are those chosen from the `whole`."""
    chosen = [(name, "the column is called", "column") for name in (*columns, *named_columns(options))]
    chosen += [(mark, "the rows are marked", "label") for mark in _marks(whole, rows, options)]
    near = [chosen, [(sheet, "the sheet is called", "sheet")], [(file, "the file is called", "file")]]
    headers = [column.name for column in whole.columns if not _VACCINE.within(column.name)]
    others = [(name, "another column is called", "column") for name in headers if set(diseases_in(name)) - {*_ALSO_HAD}]
    variant = next(filter(None, (variant_in(text) for level in near for text, _, _ in level)), None)
    for level in (*near, others):
        if telling := [each for each in level if diseases_in(each[0])]:
            diseases = dict.fromkeys(disease for text, _, _ in telling for disease in diseases_in(text))
            text, clause, place = telling[0]
            return Naming(tuple(diseases), f"{clause} {quote(text)}", place, variant)
    return Naming()


def diseases_on_offer(whole: Table) -> set[str]:
    """The diseases that some choice of a column or of rows would name."""
    texts = [column.name for column in whole.columns] + [text for cells in _kinds(whole) for text in cells]
    return {disease for text in texts for disease in diseases_in(text)}


def _marks(whole: Table, rows: Table | None, options: ReadOptions) -> Iterator[str]:
    """The values that picked the rows. The name of a place, such as Corona, says nothing of a disease."""
    for column, given in (options.get("where") or {}).items():
        if _OF_DISEASES.within(str(column)) or not words.PARTS.within(str(column)):
            yield from (str(column) if words.is_yes(value) else value for value in texts_of(given))
    yield from (cells[0] for cells in _kinds(whole) if len(cells) == 1)
    yield from (text for cells in (() if rows is None else _kinds(rows)) for text in cells)


def _kinds(table: Table) -> Iterable[list[str]]:
    """The values of each column that says what its rows count."""
    telling = (each for each in table.columns if words.KINDS.within(each.name) or _OF_DISEASES.within(each.name))
    return (list(filter(None, column.present()[:200])) for column in telling)
