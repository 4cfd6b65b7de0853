"""Notes on where an import and its draws came from."""

from collections.abc import Iterator

import numpy as np

from operating_models.catch_at_age.ss3.files.uncertainty import Draws
from operating_models.catch_at_age.ss3.stock import RunTables
from operating_models.catch_at_age.stepping import Run

_CEASED_AFTER = 5  # years


def origin(tables: RunTables) -> Iterator[str]:
    report, grid, years = tables.report, tables.grid, tables.grid.fitted_years
    future = "those of its last year, since it made no forecast"
    if grid.has_forecast:
        future = f"those of its forecast, year by year, and stay as in {grid.years[-1]} after that"
    yield (
        f"Imported from the Stock Synthesis {report.version} run "
        f"{report.path.resolve().parent.name!r}, fitted to {years[0]}-{years[-1]}. Future biology "
        f"and selectivity are {future}."
    )
    if grid.uses_popes_method:
        yield "The run used Pope's approximation. Projections use Baranov's equation."
    ceased = [i.name for i in tables.indices if i.observed.years[-1] < years[-1] - _CEASED_AFTER]
    if listed := ", ".join(ceased):
        yield f"These indices have ceased, but are simulated again in the future: {listed}."
    yield from tables.notes


def on_uncertainty(tables: RunTables, draws: Draws) -> str:
    table, shape_labels = draws.table, tables.recruits.shape_labels
    if table is None:
        return ""
    varies = {
        "spawning biomass by year": table.filter(regex=r"^SSB_\d").shape[1] > 0,
        "recruits by year": table.filter(regex=r"^Recr_\d").shape[1] > 0,
        "unfished biomass and recruitment": "SSB_Virgin" in table,
        "natural mortality": any(label in table for label in tables.mortality_labels().values()),
        "the shape of the stock-recruit curve": any(label in table for label in shape_labels),
    }
    carried = [name for name in varies if varies[name]]
    held = [name for name in varies if not varies[name]]
    held += ["selectivity", "growth", "movement"][: 3 if tables.grid.areas > 1 else 2]
    return (
        f"Uncertainty: {draws.source}. Carried: {', '.join(carried)}. Not carried, but held at the "
        f"best fit: {', '.join(held)}, and the variation of recruitment."
    )


def on_rescaling(history: Run) -> str:
    typical = 100 * np.median(abs(np.log(history.rescaling[1:])))
    return f" To follow its SSB, a draw's numbers were scaled by a median of {typical:.2g}% a year."
