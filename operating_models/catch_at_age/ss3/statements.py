"""What an imported run says about itself, in sentences for the results."""

from __future__ import annotations

import numpy as np

from mse.kernels.arrays import Floats
from operating_models.catch_at_age.importing import NO_UNCERTAINTY, TOO_FAR
from operating_models.catch_at_age.ss3.drawn_stock import mortality_labels
from operating_models.catch_at_age.ss3.fishing import uses_popes_method
from operating_models.catch_at_age.ss3.stock import ImportedStock
from operating_models.catch_at_age.ss3.uncertainty import Draws
from operating_models.catch_at_age.steady_states import Equilibria

PRINTED_LEVELS = {"unfished": "SSB_unfished", "msy": "Dead_Catch_MSY", "bmsy": "SSB_MSY"}
_LEVEL_NAMES = {"unfished": "unfished biomass", "msy": "MSY", "bmsy": "Bmsy"}
_CEASED_AFTER = 5  # years


def origin(stock: ImportedStock) -> list[str]:
    report, years = stock.report, stock.grid.years[stock.grid.past]
    notes = [
        f"Imported from the Stock Synthesis {report.version} run "
        f"{report.path.resolve().parent.name!r}, fitted to {years[0]}-{years[-1]}. Future biology "
        "and selectivity are those of its first forecast year, or of its last year where it made "
        "no forecast."
    ]
    if uses_popes_method(stock.grid):
        notes.append("The run used Pope's approximation. Projections use Baranov's equation.")
    if stock.left_out:
        notes.append(
            "These indices were not fitted, or measure something that is not simulated, and were "
            f"left out: {', '.join(stock.left_out)}."
        )
    ceased = [i.name for i in stock.indices if i.observed.years[-1] < years[-1] - _CEASED_AFTER]
    if ceased:
        notes.append(
            "These indices have ceased, but are simulated again in the future: "
            f"{', '.join(ceased)}."
        )
    return notes + stock.notes


def warnings(stock: ImportedStock) -> list[str]:
    found, grid = [], stock.grid
    last, retrospective = grid.years[grid.past][-1], stock.report.setting("Retro_year")
    if retrospective and int(retrospective[0]) < last:
        found.append(
            f"This is a retrospective run: it saw no data after {retrospective[0]}, but ends in "
            f"{last}."
        )
    if (months := round(12 * sum(grid.season_lengths))) != 12:
        found.append(
            f"The run's years are {months} months long, and so are ours. Catches, limits, years "
            "and intervals all count in those steps."
        )
    return found


def biomass_unit(stock: ImportedStock) -> str:
    """Tonnes where eggs are in proportion to weight, and otherwise a unit that is not printed."""
    eggs = stock.report.parameters["Value"].filter(regex="^Eggs")
    by_weight = list(eggs[:2]) == [1, 0] and eggs.index[0].startswith("Eggs/kg")
    from_tables = stock.report.setting("Maturity")[:1] in (["4"], ["5"])
    return "t" if by_weight and not from_tables else ""


def uncertainty(stock: ImportedStock, draws: Draws, rescaling: Floats) -> str:
    if draws.table is None:
        return NO_UNCERTAINTY
    table = draws.table
    varies = {
        "spawning biomass by year": table.filter(regex=r"^SSB_\d").shape[1] > 0,
        "recruits by year": table.filter(regex=r"^Recr_\d").shape[1] > 0,
        "unfished biomass and recruitment": "SSB_Virgin" in table,
        "natural mortality": any(label in table for label in mortality_labels(stock).values()),
        "the shape of the stock-recruit curve": table.columns.isin(
            stock.recruits.shape_labels
        ).any(),
    }
    carried = [name for name in varies if varies[name]]
    held = [name for name in varies if not varies[name]]
    held += ["selectivity", "growth", "movement"][: 3 if stock.grid.areas > 1 else 2]
    typical = np.median(abs(np.log(rescaling[1:])))
    return (
        f"Uncertainty: {draws.source}. Carried: {', '.join(carried)}. Not carried, but held at the "
        f"best fit: {', '.join(held)}, and the variation of recruitment. To follow its spawning "
        f"biomass, a draw's numbers were scaled by a median of {100 * typical:.2g}% a year."
    )


def against_printed_levels(stock: ImportedStock, best: Equilibria) -> tuple[list[str], list[str]]:
    """Notes and warnings on how the best fit's reference points compare with SS3's."""
    printed, ours = stock.report.derived["Value"], best.levels()
    theirs = {n: printed[label] for n, label in PRINTED_LEVELS.items() if printed.get(label, 0) > 0}
    if not stock.whole.layout.limit_counts_discards:  # SS3 maximises the dead catch
        theirs = {name: level for name, level in theirs.items() if name == "unfished"}
    if not theirs:
        return [], []
    listed = ", ".join(
        f"{_LEVEL_NAMES[n]} {ours[n][0]:,.7g} against {theirs[n]:,.7g}" for n in theirs
    )
    statement = f"Our reference points for its best fit, against its own: {listed}."

    def agree(levels: dict[str, Floats]) -> bool:
        return all(abs(levels[name][0] / level - 1) <= TOO_FAR for name, level in theirs.items())

    if agree(ours):
        return [statement], []
    at_its_spr = best.at(best.f_at_spr(printed.get("SPR_MSY", 1)))
    if agree(ours | {"msy": at_its_spr.catch, "bmsy": at_its_spr.spawners}):
        cause = (
            "At its own spawning potential ratio we get its figures, so they are not at the peak "
            "of the yield curve."
        )
        return [f"{statement} {cause}"], []
    if stock.recruits.is_based_on_survival:
        cause = (
            "SS3's formula for this curve's equilibrium does not follow the curve, and ours does."
        )
        return [f"{statement} {cause}"], []
    cause = "It may hold a bycatch fleet's F fixed, or change its curve over time."
    if stock.benchmark_f() is None:
        cause = "Put Forecast-report.sso beside the report, to weight the fleets alike."
    return [], [f"{statement} {cause}"]
