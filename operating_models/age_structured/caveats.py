"""What was assumed about a stock, what of it went unused, and what may be wrong with it."""

from collections.abc import Iterator, Mapping

import numpy as np

from operating_models.age_structured.given_by_age import SHARES, each_sex, is_curve, tables_in
from operating_models.age_structured.inputs import Inputs
from operating_models.age_structured.parameters import GROWTH, OGIVE, Stock
from operating_models.common.data.by_age import spans

_WORTH_A_NOTE, _WORTH_A_WARNING = 0.001, 0.05  # shares of age 1 that are selected or mature


def notes(assessment: Inputs) -> Iterator[str]:
    stock = assessment.stock
    last, future = assessment.catches.overrun[-1], assessment.future_overrun
    if not np.isclose(last, future):
        yield f"The last overrun was {last:.0%}, but future_overrun is {future:.0%}."
    yield from _not_used(stock)
    for label, table in tables_in(stock):
        yield from table.notes_over(label, assessment.years, stock.ages)
    if assessment.has_constant_recruitment:
        ahead = "" if assessment.recruitment else " Nor has the future, so risks are understated."
        yield f"Past recruitment follows the stock-recruit curve, with no deviations.{ahead}"
    if stock.has_two_ogives:
        yield from _about_ogives(assessment)
    elif assessment.vulnerable_surveys:
        yield "vulnerable_surveys changes nothing, since the fish that are caught are the mature."


def warnings(stock: Stock) -> Iterator[str]:
    for label, table in tables_in(stock):
        yield from table.warnings_over(label, stock.ages)
    yield from _age_one(stock, _WORTH_A_WARNING, np.inf)


def _not_used(stock: Stock) -> Iterator[str]:
    sexes = stock.male, stock.female
    for name in ("natural_mortality", "weight_scale", "weight_power"):
        if all(getattr(each, name) is not None for each in (stock, *sexes)):
            yield f"The stock's {name} is not used, since each sex has its own."
    replaced = {
        "selectivity and maturity": OGIVE if stock.selectivity and stock.maturity else (),
        "length_at_age": GROWTH if stock.length_at_age else (),
        "weight_at_age": ("weight_scale",) if stock.weight_at_age else (),
    }
    for by, names in replaced.items():
        given = [n for n in names if any(getattr(e, n, None) is not None for e in (stock, *sexes))]
        if given:
            yield f"Not used, since the stock has its {by}: {', '.join(given)}."
    if stock.weight_at_age and any(each.weight_power for each in (stock, *sexes)):
        yield "With weight_at_age, weight_power is used only if growth changes in the future."


def _about_ogives(assessment: Inputs) -> Iterator[str]:
    stock = assessment.stock
    yield (
        "Biomass, B0 and depletion are of mature fish of both sexes. The exploitation rate is the "
        "catch over the vulnerable biomass. Mean lengths and samples are of the catch."
    )
    for name in assessment.surveys:
        kind = "vulnerable" if name in assessment.vulnerable_surveys else "mature"
        yield f"{name!r} measures mid-year {kind} biomass. vulnerable_surveys sets which."
    for name in SHARES:
        if getattr(stock, name) is None:
            yield f"The stock's {name} is the ogive of recruitment_age and recruitment_width."
        for label, given in dict(each_sex(name, getattr(stock, name))).items():
            if is_curve(given) and given.by_length:
                yield f"{label} is taken at each age's mean length, with no spread of lengths."
            steps = getattr(given, "values", None)
            if isinstance(steps, Mapping) and (late := [a for a in steps if a > stock.plus_group]):
                yield f"{label}: the ages {spans(late)} are outside the model, unused."
    if not np.allclose(peak := stock.by_age.selectivity_peak, 1):
        yield f"Stock.selectivity was divided by its highest value, {peak.mean():.3g}."
    yield from _age_one(stock, _WORTH_A_NOTE, _WORTH_A_WARNING)


def _age_one(stock: Stock, least: float, most: float) -> Iterator[str]:
    for name, share in stock.by_age.left_out.items():
        if least <= share < most:
            yield (
                f"Stock.{name} is {share:.2g} at age 1, and was taken as zero: this model counts "
                "fish from age 2. For younger ones, use catch_at_age."
            )
