"""`mse.change` on a catch-at-age model, so that nothing that follows from a change is left behind.

A plain name, such as `steepness`, makes the model again from its source. Any other name sets a
field directly.
"""

from collections.abc import Mapping
from dataclasses import fields, replace
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from mse.errors import InputError, warn
from mse.kernels.arrays import Floats, ratio
from mse.parameters import check_number
from mse.statistics.msy import STILL_RISES
from operating_models.catch_at_age.future.fitted_years import FittedYears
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
_NEED_A_SOURCE = ("steepness", "natural_mortality")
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

    def numbers_and_z(self, years: int) -> list[tuple[Floats, Floats]]:
        """Each is (ages, draws), for the last `years`, if they are to hand."""
        return []

    def fitted_years(self, model: Any) -> FittedYears:
        """They are made on demand, since with draws they are larger than the model."""
        raise NotImplementedError


def plain_names(model: Any) -> tuple[str, ...]:
    return (*(model.source.names if model.source else _NEED_A_SOURCE), *_OF_RECRUITMENT)


def updated_fields(model: Any, updates: Mapping[str, Any]) -> dict[str, Any]:
    """All the fields that must change, given those names and fields that were asked for."""
    if not isinstance(updates.get("future", model.future), Regime):
        raise InputError("Give future= to an mse.Case or an mse.Scenario, and not to the model.")
    if not model.source and (lacking := updates.keys() & _NEED_A_SOURCE):
        raise InputError(
            f"This model does not keep what it was made from, so its {lacking.pop()} cannot be "
            "changed. Import it again, or change its Assessment and fit that."
        )
    of_source = {n: v for n, v in updates.items() if model.source and n in model.source.names}
    direct = {name: value for name, value in updates.items() if name not in of_source}
    edited = tuple(dict.fromkeys([*model.edited, *direct]))
    remade = _made_again(model, of_source, edited) if of_source else {}
    shape = {part: direct.pop(name) for name, part in _OF_RECRUITMENT.items() if name in direct}
    if "recruitment" in remade:  # which has lost what was set before
        earlier = (part for name, part in _OF_RECRUITMENT.items() if name in model.edited)
        shape = {part: getattr(model.recruitment, part) for part in earlier} | shape
    if shape:
        process = direct.get("recruitment", remade.get("recruitment", model.recruitment))
        if not hasattr(process, "sd"):
            raise InputError(f"Recruitment is {process}, so has no {next(iter(shape))} to change.")
        direct["recruitment"] = replace(process, **shape)
    if isinstance(sd := direct.get("survival_sd"), Real):
        check_number("survival_sd", sd, at_least=0, at_most=1)
        direct["survival_sd"] = np.full(len(model.future.population.layout.ages), float(sd))
    return remade | _following_from_tables(model, direct) | direct | {"edited": edited}


def _made_again(model: Any, changes: Mapping[str, Any], edited: tuple[str, ...]) -> dict[str, Any]:
    """Its fields, but for those that were set directly."""
    if tables := sorted(set(edited) - {*_NEVER_DERIVED, *_WORDS, *_OF_RECRUITMENT}):
        name = next(iter(changes))
        raise InputError(
            f"{name} makes the model again from its assessment, which would undo your change to "
            f"its {tables[0]}. Change {name} first."
        )
    new, kept = model.source.changed(changes), {"edited", *model.edited}
    if "tac" in changes:
        kept.discard("limits")
    return {each.name: getattr(new, each.name) for each in fields(new) if each.name not in kept}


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
