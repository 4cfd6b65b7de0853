"""What an imported run says about itself, in sentences for the results."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from mse.kernels.arrays import Floats
from operating_models.catch_at_age.assembling import TITLES
from operating_models.catch_at_age.importing import NO_UNCERTAINTY, as_percent
from operating_models.catch_at_age.ss3.fishing import uses_popes_method
from operating_models.catch_at_age.ss3.stock import ImportedStock
from operating_models.catch_at_age.ss3.uncertainty import Draws
from operating_models.catch_at_age.steady_states import Equilibria

PRINTED_LEVELS = {"unfished": "SSB_unfished", "msy": "Dead_Catch_MSY", "bmsy": "SSB_MSY"}
TOO_FAR = 0.01
_CEASED_AFTER = 5  # years


def origin(stock: ImportedStock) -> Iterator[str]:
    report, years = stock.report, stock.grid.fitted_years
    yield (
        f"Imported from the Stock Synthesis {report.version} run "
        f"{report.path.resolve().parent.name!r}, fitted to {years[0]}-{years[-1]}. Future biology "
        "and selectivity are those of its first forecast year, or of its last year where it made "
        "no forecast."
    )
    if uses_popes_method(stock.grid):
        yield "The run used Pope's approximation. Projections use Baranov's equation."
    if stock.left_out:
        reason = "were not fitted, or measure something that is not simulated"
        yield f"These indices {reason}, and were left out: {', '.join(stock.left_out)}."
    ceased = [i.name for i in stock.indices if i.observed.years[-1] < years[-1] - _CEASED_AFTER]
    if listed := ", ".join(ceased):
        yield f"These indices have ceased, but are simulated again in the future: {listed}."
    yield from stock.notes


def warnings(stock: ImportedStock) -> Iterator[str]:
    last, peel = stock.grid.fitted_years[-1], stock.report.setting("Retro_year")
    if peel and int(peel[0]) < last:
        yield f"This is a retrospective run: it saw no data after {peel[0]}, but ends in {last}."
    if (months := round(12 * sum(stock.grid.season_lengths))) != 12:
        yield (
            f"The run's years are {months} months long, and so are ours. Catches, TACs, years "
            "and intervals all count in those steps."
        )


def on_replay(errors: Mapping[str, float]) -> tuple[str, list[str]]:
    """A note and warnings, from the worst relative difference in each thing replayed."""
    listed = "; ".join(f"{name}, {as_percent(error)}" for name, error in errors.items())
    note = f"Its history was replayed through our equations. The worst differences: {listed}."
    return note, [
        f"Replaying the assessment gave {name} up to {as_percent(error)} from its own. It has "
        "something that this import does not capture, so projections may be as far out."
        for name, error in errors.items()
        if not error <= TOO_FAR
    ]


def biomass_unit(stock: ImportedStock) -> str:
    """Tonnes where eggs are in proportion to weight, and otherwise a unit that is not printed."""
    eggs = stock.report.parameters["Value"].filter(regex="^Eggs")
    by_weight = list(eggs[:2]) == [1, 0] and eggs.index[0].startswith("Eggs/kg")
    from_tables = stock.report.setting("Maturity")[:1] in (["4"], ["5"])
    return "t" if by_weight and not from_tables else ""


def uncertainty(stock: ImportedStock, draws: Draws, rescaling: Floats) -> str:
    table, shape_labels = draws.table, stock.recruits.shape_labels
    if table is None:
        return NO_UNCERTAINTY
    varies = {
        "spawning biomass by year": table.filter(regex=r"^SSB_\d").shape[1] > 0,
        "recruits by year": table.filter(regex=r"^Recr_\d").shape[1] > 0,
        "unfished biomass and recruitment": "SSB_Virgin" in table,
        "natural mortality": any(label in table for label in stock.mortality_labels().values()),
        "the shape of the stock-recruit curve": any(label in table for label in shape_labels),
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
    listed = ", ".join(f"{TITLES[n]} {ours[n][0]:,.7g} against {theirs[n]:,.7g}" for n in theirs)
    statement = f"Our reference points for its best fit, against its own: {listed}."

    def agree(levels: dict[str, Floats]) -> bool:
        return all(abs(levels[name][0] / level - 1) <= TOO_FAR for name, level in theirs.items())

    if agree(ours):
        return [statement], []
    at_its_spr = best.at(best.f_at_spr(printed.get("SPR_MSY", 1)))
    if agree(ours | {"msy": at_its_spr.catch, "bmsy": at_its_spr.ssb}):
        cause = "At its own SPR we get its figures, so they are not at the peak of the yield curve."
        return [f"{statement} {cause}"], []
    if stock.recruits.is_based_on_survival:
        cause = "SS3's formula for the equilibrium does not follow this curve, and ours does."
        return [f"{statement} {cause}"], []
    cause = "It may hold a bycatch fleet's F fixed, or change its curve over time."
    if stock.benchmark_f() is None:
        cause = "Put Forecast-report.sso beside the report, to weight the fleets alike."
    return [], [f"{statement} {cause}"]
