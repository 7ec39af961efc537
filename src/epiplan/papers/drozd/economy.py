"""The economic arithmetic: where lost output comes from, and what it takes to make it good."""

import math
from typing import Annotated

from epiplan.arguments import Within, checked
from epiplan.papers.arguments import PositiveShare, Share, YearlyOutput
from epiplan.papers.drozd import report
from epiplan.results.result import Result

_Change = Annotated[float, Within(-1, 10)]
_Elasticity = Annotated[float, Within(0, 10)]


@checked
def output_decomposition(
    *,
    productivity_change: _Change = 0.0,
    contact_change: _Change = -0.5,
    employment_change: _Change = 0.0,
    capital_share: Share = 1 / 3,
    contact_elasticity: _Elasticity = 0.5,
    employment_elasticity: _Elasticity = 1.0,
) -> Result:
    """The change in output split into productivity, distancing and employment: equation 4.

    The paper gives the formula and no numbers, so the defaults are assumptions.

    Parameters
    ----------
    productivity_change, contact_change, employment_change
        Relative changes in organisational capital (A), contacts (λ) and hours worked (N): -0.1 is a fall of 10%.
    capital_share
        Capital's share of income (α).
    contact_elasticity, employment_elasticity
        The elasticities of effective labour (L_λ and L_N). If only people who are not isolated work, the first is
        0.5, since contacts go with the square of their share.

    Returns
    -------
    Result
        ``output_change``, its parts ``productivity``, ``distancing`` and ``employment``, and ``output_change_exact``
        without linearising (shares of output).

    Examples
    --------
    >>> found = epiplan.papers.drozd.output_decomposition(contact_change=-0.5).summary
    >>> round(found["output_change"], 3)
    -0.167
    """
    options = dict(locals())
    labour = 1 - capital_share
    parts = {
        "productivity": (1.0, productivity_change),
        "distancing": (labour * contact_elasticity, contact_change),
        "employment": (labour * employment_elasticity, employment_change),
    }
    terms = {name: weight * change for name, (weight, change) in parts.items()}
    total, exact = sum(terms.values()), math.prod((1 + change) ** weight for weight, change in parts.values()) - 1
    found = {"output_change": total, "measured_productivity": total - terms["employment"], "output_change_exact": exact}
    return report.output_decomposition(terms, found, options)


@checked
def debt_and_tax(
    *,
    months: Annotated[float, Within(0, 1200)] = 2,
    yearly_output: YearlyOutput = 21e12,
    absorbed: Share = 1.0,
    debt_ratio: Annotated[float, Within(0, 20)] = 1.05,
    consumption_share: PositiveShare = 0.7,
    years: Annotated[float, Within(0, 1000, above=True)] = 10,
    discount_over_growth: Annotated[float, Within(-0.5, 0.5)] = 0.0,
    tax_rate: Share = 0.02,
) -> Result:
    """The public debt that making good lost output adds, and the consumption tax that repays it.

    Parameters
    ----------
    months, yearly_output
        The months of output lost, and output in dollars a year.
    absorbed
        The part of the loss that the government takes on.
    debt_ratio
        Debt beforehand, in years of output.
    consumption_share, years
        The part of output that is consumed, and how long the tax runs.
    discount_over_growth
        The discount rate less the growth of output, per year.
    tax_rate
        A tax to test against the debt.

    Returns
    -------
    Result
        The ``cost`` (dollars), the ``added_debt``, the ``debt_ratio`` afterwards and the ``tax_revenue`` (shares of a
        year's output), and the ``tax_needed`` (a share of consumption).

    Examples
    --------
    >>> found = epiplan.papers.drozd.debt_and_tax(months=3).summary
    >>> round(found["added_debt"], 2), round(found["tax_needed"], 3)
    (0.25, 0.036)
    """
    options = dict(locals())
    added, gap = absorbed * months / 12, discount_over_growth
    base = consumption_share * (-math.expm1(-gap * years) / gap if gap else years)
    found = {"cost": added * yearly_output, "added_debt": added, "debt_ratio": debt_ratio + added}
    return report.debt_and_tax(found | {"tax_needed": added / base, "tax_revenue": tax_rate * base}, options)
