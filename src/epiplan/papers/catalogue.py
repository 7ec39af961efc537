"""The papers, and the names by which users can ask for them."""

from dataclasses import dataclass

from epiplan.errors import InputError, suggest


@dataclass(frozen=True)
class Paper:
    """`name` is that of the paper's module, and `model` that of its built-in model."""

    name: str
    model: str
    authors: str
    year: int
    aliases: tuple[str, ...] = ()

    @property
    def citation(self) -> str:
        """The authors and the year."""
        return f"{self.authors} ({self.year})"


PAPERS = (
    Paper("alvarez", "lockdown", "Alvarez, Argente and Lippi", 2020, ("alvarez-argente-lippi",)),
    Paper("garriga", "vaccine", "Garriga, Manuelli and Sanghi", 2020, ("garriga-manuelli-sanghi",)),
    Paper("pindyck", "sird", "Pindyck", 2020),
    Paper("drozd", "testing", "Drozd and Tavares", 2020, ("drozd-tavares",)),
    Paper("baron", "two-block", "Bar-On, Baron, Cornfeld and Yashiv", 2021, ("bar-on", "bar-on-baron-cornfeld-yashiv")),
)


def find_paper(name: str) -> Paper:
    """Return the paper with this short name, model or list of authors, with or without its year."""
    known = {key: paper for paper in PAPERS for key in (paper.name, paper.model, *paper.aliases)}
    wanted = str(name).strip().casefold().replace("_", "-").replace(" ", "-")
    for key, paper in known.items():
        if wanted in (key, f"{key}-{paper.year}", f"{key}-et-al"):
            return paper
    raise InputError(f"There is no paper {name!r}. {suggest(wanted, [paper.name for paper in PAPERS])}")
