"""`mse.change` on a catch-at-age model, so that nothing that follows from a change is left behind.

A plain name, such as `steepness`, makes the model again from its source. Any other name sets a
field directly.
"""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, ClassVar

import numpy as np

from mse.errors import InputError, warn
from mse.kernels.arrays import Floats, ratio
from mse.statistics.msy import STILL_RISES
from operating_models.catch_at_age.steady_states import Regime, levels_of

_OF_RECRUITMENT = {"recruitment_sd": "sd", "recruitment_autocorrelation": "autocorrelation"}
_NEVER_DERIVED = {
    "recruitment",
    "overrun",
    "fleet_shares",
    "season_shares",
    "survival_sd",
    "limits",
}
_WORDS = {"notes", "warnings", "health", "biomass_meaning", "biomass_unit"}
_AS_FITTED = "The past was not conditioned again, and the notes still describe the model as it was."


class Source:
    """What a model was made from. Subclasses are frozen dataclasses that can be saved."""

    __opaque__: ClassVar = True  # `mse.change` does not look for names inside it

    @property
    def names(self) -> tuple[str, ...]:
        """Those that `changed` takes."""
        raise NotImplementedError

    def changed(self, changes: Mapping[str, Any]) -> Any:
        """A new model."""
        raise NotImplementedError

    def past_at_age(self) -> Floats:
        """(years, groups, ages, draws) the fish killed, if the model does not keep them."""
        raise NotImplementedError


def plain_names(model: Any) -> tuple[str, ...]:
    return (*(model.source.names if model.source else ()), *_OF_RECRUITMENT)


def updated_fields(model: Any, updates: Mapping[str, Any]) -> dict[str, Any]:
    """All the fields that must change, given those names and fields that were asked for."""
    of_source = {n: v for n, v in updates.items() if model.source and n in model.source.names}
    direct = {name: value for name, value in updates.items() if name not in of_source}
    remade: dict[str, Any] = {}
    if of_source:
        if tables := sorted(
            {*model.edited, *direct} - {*_NEVER_DERIVED, *_WORDS, *_OF_RECRUITMENT}
        ):
            raise InputError(
                f"{next(iter(of_source))} makes the model again from its assessment, which would "
                f"undo your change to its {tables[0]}. Change {next(iter(of_source))} first."
            )
        new = model.source.changed(of_source)
        kept = {"edited", *model.edited}
        remade = {
            each.name: getattr(new, each.name) for each in fields(new) if each.name not in kept
        }
    if shape := {_OF_RECRUITMENT[n]: direct.pop(n) for n in _OF_RECRUITMENT if n in direct}:
        process = direct.get("recruitment", remade.get("recruitment", model.recruitment))
        if not hasattr(process, "sd"):
            raise InputError(f"Recruitment is {process}, so has no {next(iter(shape))} to change.")
        direct["recruitment"] = replace(process, **shape)
    edited = tuple(dict.fromkeys([*model.edited, *direct]))
    return remade | _following_from_tables(model, direct) | direct | {"edited": edited}


def _following_from_tables(model: Any, direct: Mapping[str, Any]) -> dict[str, Any]:
    if "references" in direct or not {"future", "benchmark"} & set(direct):
        return {}
    benchmark: Regime | None = direct.get("benchmark")
    if benchmark is None and model.benchmark is model.future:
        benchmark = direct["future"]
    if benchmark is None:
        problem = (
            f"Its future was changed, but not the benchmark of its reference points. {_AS_FITTED}"
        )
        warn(problem, stacklevel=5)
        return {"warnings": (*model.warnings, problem)}
    problem = f"Its tables were changed, and its reference points worked out again. {_AS_FITTED}"
    warn(problem, stacklevel=5)
    draws = len(model.references["unfished"])
    levels = {n: np.broadcast_to(v, draws).copy() for n, v in levels_of(benchmark).items()}
    del levels[STILL_RISES]
    depletions = {
        name.replace("unfished", "depletion"): ratio(
            model.series[name.replace("unfished", "biomass")], level
        )
        for name, level in levels.items()
        if name.startswith("unfished") and name in model.references
    }
    return {
        "benchmark": benchmark,
        "references": {**model.references, **levels},
        "series": {**model.series, **depletions},
        "warnings": (*model.warnings, problem),
    }
