"""What groups have in common: hospitals, and definitions that look beyond one group."""

from epiplan.errors import InputError
from epiplan.model.checks import require_among
from epiplan.model.expressions import names, substitute
from epiplan.model.groups.layout import Cell, Layout
from epiplan.model.strata import average

# Keeps a group's part of the beds defined while nobody needs one.
_NOBODY = 1e-30


class Sharing:
    """`pools` are the sets of cells that share hospitals, and `capacity` names the beds if any are shared."""

    def __init__(self, layout: Layout) -> None:
        self.layout, model, groups = layout, layout.model, layout.groups
        for key in ("pooled", "averaged", "from_others"):
            for name in getattr(groups, key):
                require_among(f"groups.{key}", name, model.definitions, "a definition")
        by_age, by_region = layout.by_age.hospitals == "separate", layout.by_region.hospitals != "shared"
        self.pools = layout.sets(lambda cell: (by_age and cell.age, by_region and cell.region))
        need, beds = model.outcomes.icu, (model.outcomes.icu_capacity or "").strip()
        usable = need and beds in {*model.parameters, *model.definitions} and not layout.reads(need, [beds])
        self.capacity = beds if usable and len(self.pools) < len(layout.cells) else None
        if "shared" in (layout.by_age.hospitals, layout.by_region.hospitals) and not (usable or groups.pooled):
            raise InputError(
                "groups: hospitals cannot be shared, as the model does not say what they are. Give outcomes.icu and "
                "name a parameter in outcomes.icu_capacity, or list the definition that holds congestion in `pooled`."
            )

    def adjust(self, name: str, texts: dict[Cell, str]) -> dict[Cell, str]:
        """Return each cell's expression for a name, given the expression that it would have alone."""
        layout, groups = self.layout, self.layout.groups
        if name in groups.pooled:
            return self._pooled(name)
        if name not in (self.capacity, *groups.averaged, *groups.from_others):
            return texts
        own = f"{name}_own"
        for cell, text in texts.items():
            layout.define(cell.local(own), text)
        if name == self.capacity:
            return self._beds(own)
        overall = layout.define(f"{name}_overall", layout.mean(own))
        regions = layout.sets(lambda cell: cell.region)
        if name in groups.averaged or len(regions) == 1:
            return dict.fromkeys(texts, overall)
        others: dict[Cell, str] = {}
        for cells in regions:
            share = sum(cell.share for cell in cells)
            rest = f"({overall} - {share!r} * ({layout.mean(own, cells)})) * {1 / (1 - share)!r}"
            others |= dict.fromkeys(cells, layout.define(cells[0].local(f"{name}_elsewhere"), rest))
        return others

    def _pooled(self, name: str) -> dict[Cell, str]:
        """Let a definition read all but parameters as the mean over the groups that share hospitals."""
        layout = self.layout
        texts: dict[Cell, str] = {}
        text, model = layout.formulas[name], layout.model
        moving = [each for each in sorted(names(text)) if layout.reads(each, model.compartments)]
        for pool in self.pools:
            means = {each: layout.define(pool[0].local(f"{each}_{name}"), layout.mean(each, pool)) for each in moving}
            texts |= {c: substitute(text, {n: layout.seen(n, c) for n in names(text)} | means) for c in pool}
        return texts

    def _beds(self, own: str) -> dict[Cell, str]:
        """Divide each pool's beds in proportion to need, so that every patient has the same chance of one."""
        layout = self.layout
        texts: dict[Cell, str] = {}
        for pool in self.pools:
            needs = {cell: layout.localise(str(layout.model.outcomes.icu), cell) for cell in pool}
            need = average((cell.share, text) for cell, text in needs.items())
            each = layout.define(
                pool[0].local("beds_per_patient"), f"({layout.mean(own, pool)}) / ({need} + {_NOBODY})"
            )
            texts |= {cell: f"{each} * ({text} + {_NOBODY})" for cell, text in needs.items()}
        return texts

    def outcome(self, text: str, cell: Cell) -> str:
        """Localise an outcome, in which capacity is the group's own before any sharing."""
        return cell.local(f"{self.capacity}_own") if text.strip() == self.capacity else self.layout.localise(text, cell)

    def limits(self) -> dict[str, str]:
        """Return the capacity limit of each pool, if there are several."""
        need, beds = self.layout.model.outcomes.icu, self.layout.model.outcomes.icu_capacity
        if need is None or beds is None or len(self.pools) == 1:
            return {}
        return {
            self._label(pool): " <= ".join(
                f"({average((cell.share, self.outcome(side, cell)) for cell in pool)})" for side in (need, beds)
            )
            for pool in self.pools
        }

    def _label(self, pool: list[Cell]) -> str:
        ages, regions = {cell.age for cell in pool}, {cell.region for cell in pool}
        return self.layout.label(*(min(each) if len(each) == 1 else None for each in (ages, regions)))

    def note(self) -> str:
        """Say how hospitals are shared."""
        if len(self.pools) == len(self.layout.cells) or not (self.capacity or self.layout.groups.pooled):
            return "Any crowding of hospitals depends on each group's own cases."
        if len(self.pools) == 1:
            return "All groups share the same hospitals."
        return f"Hospitals are shared within each of {len(self.pools)} sets of groups, and not between them."
