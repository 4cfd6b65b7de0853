"""Any model's reference points, as a table."""

from __future__ import annotations

import warnings

from mse.errors import InputError, ResultWarning
from mse.imports.lazy_pandas import pd
from mse.kernels.lane_tools import widened
from mse.simulation.model import OperatingModel, Past
from mse.statistics.msy import MSY_LEVELS, STILL_RISES, msy_warnings, pressure_series

_FIRST = ("unfished", "bmsy", "msy", "fmsy")


def reference_points(model: OperatingModel) -> pd.DataFrame:
    """A row for each draw: `unfished`, `bmsy` and `msy` in tonnes, `fmsy`, and the model's others.

    They are those of constant recruitment and fishing. Biomass is the model's own measure, and F
    is its fishing mortality, or its exploitation rate if it has none. `attrs["notes"]` says which.
    """
    past = getattr(model, "past", None)
    if not isinstance(past, Past):
        raise InputError(
            f"reference_points takes an operating model, not {model!r:.60}. mse.condition gives "
            "one from an assessment, and so does a fit's .operating_model()."
        )
    if missing := [name for name in MSY_LEVELS if name not in past.references]:
        raise InputError(f"This model has no {', '.join(missing)} among its past.references.")
    names = [name for name in dict.fromkeys([*_FIRST, *past.references]) if name in past.references]
    levels = {name: past.references[name] for name in names if not name.startswith(STILL_RISES)}
    table = pd.DataFrame(widened(levels, past.draws)).rename_axis("draw")
    found = [*msy_warnings(past.references), *(text for text in past.warnings if "msy" in text)]
    if past.biomass_unit != "t":
        found.append(
            "unfished and bmsy are in the model's own unit of spawning output, not tonnes."
        )
    for warning in found:
        warnings.warn(warning, ResultWarning, stacklevel=2)
    notes = (
        f"Biomass here: {past.biomass_meaning}.",
        f"fmsy is a level of the series {pressure_series(past.series)}.",
        *(note for note in past.notes if "msy" in note.lower()),
    )
    table.attrs = {"notes": notes, "warnings": tuple(found)}
    return table
