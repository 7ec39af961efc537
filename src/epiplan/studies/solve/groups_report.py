"""Words the targeted optimum: the loss from uniformity, who bears the cost, the vaccine and both frontiers."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from epiplan.model.schema import YEARS_OF_OUTPUT, Model
from epiplan.model.transforms.vaccination import PRIORITY
from epiplan.model.transforms.valuation import VALUE_OF_LIFE
from epiplan.report.content import Account, Chart, Line, Section, Table, together
from epiplan.report.figures import PEOPLE
from epiplan.report.text import quantity
from epiplan.studies.paths.groups import OF_GROUP, group_series
from epiplan.studies.paths.groups_report import MOST_LINES, UNIFORM_PATH
from epiplan.studies.paths.report import comparison_table, path_charts, path_table
from epiplan.studies.paths.sectors_report import SECTORS
from epiplan.studies.solve.groups import SPAN, Targeting
from epiplan.studies.solve.result import Solution

_BEST, _UNIFORM = "Targeted policy", "Uniform policy"


def with_groups(usual: Solution, found: Targeting) -> Solution:
    """Add to what `solve` always says."""
    model = found.rivals.targeted.system.model
    added, text, leading = _uniformity(usual, found), usual.sections[0].text, list[str]()
    if model.strata:
        added = together(added, _burden(found, model), _allocation(found), _frontiers(found, model))
        text, leading = (
            (_who_bears(found.burden, model.loss_unit), *text),
            ["burden", *["allocation"] * bool(found.rules)],
        )
    tables = {**usual.tables, **added.tables, "path": replace(usual.tables["path"], title=_BEST)}
    shown = {name: tables[name] for name in ("path", UNIFORM_PATH, "path_no_policy") if name in tables}
    return replace(
        usual,
        headline=f"{usual.headline} {added.sentence}",
        tables=tables,
        sections=(
            Section("Targeted against uniform", text, ("comparison", *leading)),
            *added.sections,
            *(section for section in usual.sections[1:] if section.tables or section.title == SECTORS),
            Section("Over time", charts=path_charts(model, shown)),
        ),
        warnings=(*usual.warnings, *_warnings(found)),
        assumptions=(*usual.assumptions, *added.assumptions),
    )


def _warnings(found: Targeting) -> Iterator[str]:
    for name, error in found.rivals.impossible.items():
        yield f"There is no {name} policy to compare with. {error}"
    for name in found.rivals.better:
        yield (
            f"Vaccinating {name} has a lower loss than the allocation found, which changes only with the restrictions."
        )
    if found.untraced:
        yield found.untraced
    for name, tracer in found.tracers.items():
        if tracer.failed:
            yield f"The {name} frontier lacks {len(tracer.failed)} of its points: the solver did not converge there."


def _uniformity(usual: Solution, found: Targeting) -> Account:
    """Set the uniform policy beside the others."""
    if (extra := usual.loss_from_uniformity) is None:
        return Account("No uniform policy was found that meets the limits.")
    alike, table = found.scenarios["uniform"], usual.tables["comparison"]
    best, nothing = table.frame.to_dict("records")
    rows = [{**best, "scenario": _BEST}, {"scenario": _UNIFORM, **alike.figures.summary}, nothing]
    more = f" ({extra / abs(usual.loss):.1%})" if usual.loss else ""
    sectors = bool(alike.path.system.model.economy)
    rule = "Closing all sectors alike" if sectors else "One rule for all groups"
    tied = "of opening for all sectors" if sectors else "of each control for all groups"
    return Account(
        f"{rule} would add {quantity(extra, usual.units['loss'])}{more}.",
        {"comparison": replace(table, frame=pd.DataFrame(rows)), UNIFORM_PATH: path_table(_UNIFORM, alike.path)},
        assumptions=(f"The uniform policy is the best path with one level {tied}, each within its own bounds.",),
    )


def _burden(found: Targeting, model: Model) -> Account:
    assert model.strata is not None
    frame, titles = found.burden, dict(zip(("", "_uniform"), (_BEST, _UNIFORM)[: len(found.scenarios)], strict=False))
    units = {"population": PEOPLE, "part_of_loss": "share of the loss"}
    labels = {"part_of_loss": "Part of the total", "gain": "Gain from targeting"}
    own = dict.fromkeys(("loss", *[f"cost_{name}" for name in model.strata.costs]), model.loss_unit)
    for name, unit in (own | {"deaths": OF_GROUP, "output_lost": YEARS_OF_OUTPUT}).items():
        for suffix in titles if name in frame else ():
            units[name + suffix] = unit
            labels[name + suffix] = f"{name.replace('_', ' ').capitalize()}, {'uniform' if suffix else 'targeted'}"
    units |= {"gain": model.loss_unit} if "gain" in frame else {}
    brief = [name for name in ("group", "population", "part_of_loss", "loss", "gain", "deaths") if name in frame]
    charts = [
        Chart(title, y_label, tuple(Line("groups", "group", name + s, label, "bars") for s, label in titles.items()))
        for name, title, y_label in (
            ("loss", "Loss per head of each group", "Loss"),
            ("deaths", "Deaths in each group", "Deaths"),
            ("output_lost", "Output lost per head of each group", "Output lost"),
        )
        if name in frame
    ]
    return Account(
        tables={
            "burden": Table("Who bears the cost, per head of each group", frame[brief], units, labels),
            "groups": Table("Each group, per head", frame, units, labels, transposed=len(frame) <= MOST_LINES),
        },
        sections=(Section("Who bears the cost", tables=("groups",), charts=tuple(charts)),),
        assumptions=("Each cost is counted where it arises; no transfers between groups are assumed.",),
    )


def _who_bears(frame: pd.DataFrame, unit: str) -> str:
    most = frame.iloc[int(frame["loss"].argmax())]
    sentences = [
        f"Per head, the loss is highest for “{most['group']}”: {most['population']:.1%} of the people bear "
        f"{most['part_of_loss']:.1%} of it."
    ]
    if "gain" in frame and len(frame) > 1:
        losers = frame[frame["gain"] < -0.005 * frame["loss"].abs()].sort_values("gain")
        names = ", ".join(f"“{group}”" for group in losers["group"][:5])
        more = f" and {len(losers) - 5} more" if len(losers) > 5 else ""
        sentences.append(
            f"Targeting leaves {names}{more} worse off than one rule for all, by up to "
            f"{quantity(-losers['gain'].min(), unit, 2)}."
            if len(losers)
            else "Targeting leaves no group more than 0.5% worse off than one rule for all."
        )
    return " ".join(sentences)


def _allocation(found: Targeting) -> Account:
    """Compare the ways of sharing a vaccine."""
    if not found.rules:
        return Account()
    best, kept = found.scenarios["best"], ("loss", "deaths", "output_lost", "restriction_days")
    ways = {name.capitalize(): each.figures for name, each in {"optimal": best, **found.rules}.items()}
    table = comparison_table("Ways to share the vaccine, each with its best restrictions", ways)
    reached, days = group_series(best.path)["vaccinated"].values >= 0.5, best.path.days
    halfway = sorted(
        (days[row.argmax()], g) for row, g in zip(reached, found.burden["group"], strict=True) if row.any()
    )
    order = ", ".join(f"“{label}” by day {day:,.0f}" for day, label in halfway[:3])
    extra = " and ".join(
        f"{name} {quantity(rule.figures.loss - best.figures.loss, best.figures.units['loss'], 2)}"
        for name, rule in found.rules.items()
    )
    return Account(
        (f"Vaccinate half of {order}. " if order else "")
        + f"Other ways to share the vaccine add to the loss: {extra}.",
        {"allocation": replace(table, frame=table.frame.filter(["scenario", *kept]))},
        assumptions=(
            "Oldest first serves the age groups from the last to the first, and pro rata in proportion to their "
            f"unvaccinated. The uniform policy is pro rata too. Only the ratios between groups of {PRIORITY} matter "
            "while vaccine is short.",
        ),
    )


def _frontiers(found: Targeting, model: Model) -> Account:
    if not found.tracers:
        return Account()
    own, first, tables, lines = model.parameters[VALUE_OF_LIFE], found.tracers["targeted"], {}, []
    units = {"value_of_life": own.unit, "deaths": PEOPLE, "output_lost": first.unit, "loss": model.loss_unit}
    for colour, (name, tracer) in enumerate(found.tracers.items()):
        rows = [(p.value, p.kind, p.deaths, p.output_lost, p.loss) for p in tracer.ordered()]
        frame = pd.DataFrame(rows, columns=["value_of_life", "kind", "deaths", "output_lost", "loss"])
        key = f"frontier_{name}"
        tables[key] = Table(f"The {name} frontier", frame, units)
        chosen = frame[frame["value_of_life"] == own.value]
        tables[f"{key}_chosen"] = Table(f"The {name} policy on its frontier", chosen, units)
        lines += [
            Line(key, "output_lost", "deaths", name.capitalize(), "line", colour, text="kind"),
            Line(f"{key}_chosen", "output_lost", "deaths", f"{name.capitalize()}, as solved", "points", colour),
        ]
    text = (
        f"Each point is the best policy for one value of life, from 1/{SPAN:g} to {SPAN:g} times the one assumed. The "
        "nearer a frontier lies to the origin, the milder the trade-off."
    )
    if VALUE_OF_LIFE in (model.strata.varied if model.strata else ()):
        text += (
            " Lives are valued differently by group, so the best policy need not have the fewest deaths for its cost."
        )
    chart = Chart("Both frontiers: deaths against output", "Deaths", tuple(lines), x_label="Output lost", y_from=0.0)
    totals = "discounted" if first.discounted else "not discounted"
    return Account(
        tables=tables,
        sections=(Section("Frontiers", (text,), tuple(f"frontier_{name}" for name in found.tracers), (chart,)),),
        assumptions=(f"Deaths and output on the frontiers are expected totals over the whole horizon, {totals}.",),
    )
