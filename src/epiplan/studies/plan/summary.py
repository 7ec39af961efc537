"""Gathers what a plan has found into the figures of its result."""

from epiplan.report.figures import Figures, joined, only, suffixed
from epiplan.studies.fit.result import Fitted, Standing
from epiplan.studies.paths.scenarios import flattened
from epiplan.studies.plan.result import MEDIANS, PlanFigures
from epiplan.studies.plan.solving import Findings


def figures(found: Findings, fitted: Fitted) -> Figures:
    """Return every figure of the result."""
    unit, standing = found.system.model.loss_unit, only(fitted.figures, vars(Standing))
    parts = [PlanFigures(unit, error_estimate=found.answer.error), found.answer.figures, standing]
    if found.spreads:
        parts.append(flattened(found.spreads))
    if found.spreads and found.by_rule:
        parts += [suffixed(only(found.spreads["plan"], MEDIANS), "_path"), only(found.spreads["rule"], MEDIANS)]
    parts.append(PlanFigures(recommended=found.recommended))
    if found.advice:
        parts.append(PlanFigures(tier=found.advice.chosen.rule.tier()))
    if found.contest and found.fresh:
        parts.append(PlanFigures(unit, rule_gain=found.contest.gain.value, rule_gain_error=found.contest.gain.error))
    if found.robustness:
        gain = found.robustness.gain
        parts.append(PlanFigures(unit, robust_gain=gain.value, robust_gain_error=gain.error))
    if found.gains:
        worth = {name: max(gain.value, 0.0) for name, gain in found.gains.items()}
        errors = {name: gain.error for name, gain in found.gains.items()}
        parts.append(PlanFigures(unit, information_value=worth, information_error=errors))
    if appraisal := found.appraisal:
        ratio = appraisal.options[appraisal.standing_for(found.recommended)].ratio
        parts.append(PlanFigures(cost_per_qaly=ratio))
        if price := found.place.gdp_per_capita:
            parts.append(PlanFigures(cost_per_qaly_money=ratio and ratio * price))
    if found.chance:
        parts.append(PlanFigures(stays_small=float(found.chance.advised.small.mean())))
    if found.curve:
        parts.append(found.curve.figures)
    if found.lifted_by:
        parts.append(PlanFigures(lifted_by=list(found.lifted_by)))
    return joined(flattened(found.central()), *parts)
