"""From a run's files to an operating model, with notes on what was carried over."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from mse.kernels.arrays import Floats
from operating_models.catch_at_age import importing
from operating_models.catch_at_age.assembling import TITLES, Measured, assemble, recent_rows
from operating_models.catch_at_age.model import CatchAtAgeModel
from operating_models.catch_at_age.ss3 import biology
from operating_models.catch_at_age.ss3.report import Report
from operating_models.catch_at_age.ss3.stock import DrawnStock, ImportedStock
from operating_models.catch_at_age.ss3.uncertainty import Draws, Uncertainty, draws_of
from operating_models.catch_at_age.steady_states import Equilibria
from operating_models.catch_at_age.stepping import Run, run_history

_OWN_UNIT = "Spawning output, in the assessment's own unit"
_NEGLIGIBLE = 1e-9  # of the largest value; smaller ones are printed with too few digits to judge
_PRINTED = {"unfished": "SSB_unfished", "msy": "Dead_Catch_MSY", "bmsy": "SSB_MSY"}
_TOO_FAR = 0.01
_CEASED_AFTER = 5  # years


def import_run(
    place: Path, uncertainty: Uncertainty, settings: importing.Settings
) -> CatchAtAgeModel:
    return _model(ImportedStock(Report(place), settings.counts_discards), uncertainty, settings)


def _model(
    stock: ImportedStock, uncertainty: Uncertainty, settings: importing.Settings
) -> CatchAtAgeModel:
    best, errors = _replay(stock)
    parameters = [*stock.mortality_labels().values(), *stock.recruits.shape_labels]
    draws = draws_of(stock.report, uncertainty, parameters, settings.draws, settings.seed)
    drawn = DrawnStock(stock, draws.table)
    run = best if draws.table is None else drawn.history()
    relative_f = stock.benchmark_f()
    if relative_f is None or not relative_f.any():
        relative_f = stock.fleets.f[recent_rows(stock.catches, 1)][0, ..., None]
    equilibria = DrawnStock(stock, None).benchmark(relative_f).equilibria()
    agreement, disagreement = _against_printed_levels(stock, equilibria)
    replayed, replay_warnings = _on_replay(errors)
    checks, unit = (replayed, *agreement), _biomass_unit(stock)
    indices = _measured(stock, best)
    notes = [*_origin(stock), _on_uncertainty(stock, draws, run.rescaling)]
    notes += [*draws.notes, *settings.notes(stock.whole, run.f.shape[-1])]
    warnings = (*replay_warnings, *disagreement, *draws.warnings, *_on_its_years(stock))
    if stock.catches[0].size == 1:
        notes.append("With one fleet and season, recent_years has no shares to set.")
    return assemble(
        run,
        stock.grid.fitted_years,
        catches=stock.catches,
        future=drawn.whole.during(slice(stock.grid.forecast, None)),
        indices=indices,
        recent_years=settings.recent_years,
        benchmark=drawn.benchmark(relative_f),
        limits=None if settings.tac is None else np.array([float(settings.tac)]),
        recruitment=stock.recruits.future(),
        biomass_meaning="Spawning biomass" if unit else _OWN_UNIT,
        biomass_unit=unit,
        lengths=biology.lengths(stock.grid),
        replay_errors=errors,
        notes=(*notes, *checks),
        health=("The fit is Stock Synthesis's own, and was not checked again here.", *checks),
        warnings=(*warnings, *settings.warnings(stock.catches)),
    )


def _replay(stock: ImportedStock) -> tuple[Run, dict[str, float]]:
    """From the first year's numbers, with its recruits and its F. Catch would amplify rounding."""
    past = stock.grid.past
    population, recruits = stock.whole.during(past), stock.recruits.recruits[past, None]
    start, f = stock.start(), stock.fleets.f[..., None]
    run = run_history(population, start, recruits=recruits, f=f, at_age=True, total_at_age=True)
    seen, printed = ~stock.unseen[None, :, None], stock.grid.numbers[past]
    ssb = _worst_difference(run.series["biomass"][:, 0], stock.spawning.printed)
    return run, {
        "numbers at age": _worst_difference(run.numbers[..., 0] * seen, printed * seen),
        "spawning biomass": max(ssb, stock.spawning.rescaled),
        "catch by fleet": _worst_difference(run.catches[..., 0], stock.catches),
        "expected recruitment": stock.recruits.curve_error(population.curve),
    }


def _worst_difference(ours: Floats, theirs: Floats) -> float:
    floor = _NEGLIGIBLE * np.abs(theirs).max()
    return float((abs(ours - theirs) / np.maximum(abs(theirs), floor or 1)).max())


def _measured(stock: ImportedStock, best: Run) -> dict[str, Measured]:
    """SS3's own fit sets how q changed, which takes in growth within a season too."""
    years, found = stock.grid.fitted_years, {}
    for name, index, expected, source in stock.indices:
        key = source if isinstance(source, str) else name
        ours: Floats = {**best.series, **best.sampled}[key][index.years - years[0], 0]
        if ours.all():
            q = expected / ours**index.power
            found[name] = Measured(index, key, np.interp(years, index.years, q / q[-1])[:, None])
        else:
            stock.left_out.append(name)
    return found


def _origin(stock: ImportedStock) -> Iterator[str]:
    report, years = stock.report, stock.grid.fitted_years
    yield (
        f"Imported from the Stock Synthesis {report.version} run "
        f"{report.path.resolve().parent.name!r}, fitted to {years[0]}-{years[-1]}. Future biology "
        "and selectivity are those of its first forecast year, or of its last year where it made "
        "no forecast."
    )
    if stock.grid.uses_popes_method:
        yield "The run used Pope's approximation. Projections use Baranov's equation."
    if stock.left_out:
        reason = "were not fitted, or measure something that is not simulated"
        yield f"These indices {reason}, and were left out: {', '.join(stock.left_out)}."
    ceased = [i.name for i in stock.indices if i.observed.years[-1] < years[-1] - _CEASED_AFTER]
    if listed := ", ".join(ceased):
        yield f"These indices have ceased, but are simulated again in the future: {listed}."
    yield from stock.notes


def _on_its_years(stock: ImportedStock) -> Iterator[str]:
    last, peel = stock.grid.fitted_years[-1], stock.report.setting("Retro_year")
    if peel and int(peel[0]) < last:
        yield f"This is a retrospective run: it saw no data after {peel[0]}, but ends in {last}."
    if (months := round(12 * sum(stock.grid.season_lengths))) != 12:
        yield (
            f"The run's years are {months} months long, and so are ours. Catches, TACs, years "
            "and intervals all count in those steps."
        )


def _on_replay(errors: Mapping[str, float]) -> tuple[str, list[str]]:
    """A note and warnings, from the worst relative difference in each thing replayed."""
    percents = {name: importing.as_percent(error) for name, error in errors.items()}
    listed = "; ".join(f"{name}, {percent}" for name, percent in percents.items())
    note = f"Its history was replayed through our equations. The worst differences: {listed}."
    return note, [
        f"Replaying the assessment gave {name} up to {percents[name]} from its own. It has "
        "something that this import does not capture, so projections may be as far out."
        for name, error in errors.items()
        if not error <= _TOO_FAR
    ]


def _biomass_unit(stock: ImportedStock) -> str:
    """Tonnes where eggs are in proportion to weight, and otherwise a unit that is not printed."""
    eggs = stock.report.parameters["Value"].filter(regex="^Eggs")
    by_weight = list(eggs[:2]) == [1, 0] and eggs.index[0].startswith("Eggs/kg")
    from_tables = stock.report.setting("Maturity")[:1] in (["4"], ["5"])
    return "t" if by_weight and not from_tables else ""


def _on_uncertainty(stock: ImportedStock, draws: Draws, rescaling: Floats) -> str:
    table, shape_labels = draws.table, stock.recruits.shape_labels
    if table is None:
        return importing.NO_UNCERTAINTY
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


def _against_printed_levels(stock: ImportedStock, best: Equilibria) -> tuple[list[str], list[str]]:
    """Notes and warnings on how the best fit's reference points compare with SS3's."""
    printed, ours = stock.report.derived["Value"], best.levels()
    theirs = {n: printed[label] for n, label in _PRINTED.items() if printed.get(label, 0) > 0}
    if not stock.whole.layout.limit_counts_discards:  # SS3 maximises the dead catch
        theirs = {name: level for name, level in theirs.items() if name == "unfished"}
    if not theirs:
        return [], []
    listed = ", ".join(f"{TITLES[n]} {ours[n][0]:,.7g} against {theirs[n]:,.7g}" for n in theirs)
    statement = f"Our reference points for its best fit, against its own: {listed}."

    def agree(levels: dict[str, Floats]) -> bool:
        return all(abs(levels[name][0] / level - 1) <= _TOO_FAR for name, level in theirs.items())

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
