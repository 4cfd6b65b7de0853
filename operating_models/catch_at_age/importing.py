"""What imports share: tidying tables, drawing from a covariance, and judging a replay."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.data.plausibility import OTHER_UNIT, in_another_unit
from mse.errors import look_up, require_type, warn
from mse.fitting.index import Index
from mse.kernels.arrays import Floats
from mse.parameters import check_number
from mse.simulation.randomness import mixing_weights
from operating_models.catch_at_age.model import CatchAtAgeModel
from operating_models.catch_at_age.one_recruit import PerRecruit
from operating_models.catch_at_age.population import HIGHEST_M, Population
from operating_models.catch_at_age.recent_fishing import outside_fleets

NO_UNCERTAINTY = (
    "No uncertainty was carried from the assessment: every future starts from its best fit, and "
    "they differ only in future recruitment and errors."
)
LEVELS_KEPT = "Your own levels are as you gave them, and did not follow the change."
_HIGHEST_RATE = 10  # a reference point below this may be an F or a share, and not tonnes
USUAL_DRAWS, USUAL_SEED = 1000, 1
_USUAL_MAX_F = 3.0
_COUNTS_DISCARDS = {"dead_catch": True, "landings": False}


@dataclass(frozen=True)
class Settings:
    """The arguments that every import takes."""

    draws: int
    seed: int
    tac: float | None
    limit_applies_to: str
    recent_years: int
    levels: Mapping[str, float] | None = None
    outside_tac: Any = None

    def __post_init__(self) -> None:
        for name in ("draws", "recent_years"):
            check_number(name, getattr(self, name), whole=True, at_least=1, at_most=100_000)
        check_number("seed", self.seed, whole=True, at_least=0)
        check_number("tac", 0 if self.tac is None else self.tac, at_least=0)
        look_up("limit_applies_to", self.limit_applies_to, _COUNTS_DISCARDS)
        require_type(self.levels, Mapping | None, "levels", "a dict by name")
        for name, level in (self.levels or {}).items():
            check_number(f"levels[{name!r}]", level, above=0)
        if self.outside_tac is not None:
            object.__setattr__(self, "outside_tac", outside_fleets(self.outside_tac))

    @property
    def outside(self) -> dict[str, float | None]:
        return dict(self.outside_tac or {})

    @property
    def counts_discards(self) -> bool:
        return _COUNTS_DISCARDS[self.limit_applies_to]

    def notes(self, population: Population, lanes: int) -> Iterator[str]:
        """Of those that were changed to no effect."""
        if self.draws not in (USUAL_DRAWS, lanes):
            yield f"draws={self.draws} was not used: the model has {lanes:,}."
        if self.seed != USUAL_SEED and lanes == 1:
            yield "seed was not used: nothing was drawn."
        if not self.counts_discards and population.discarded_weight is None:
            yield "limit_applies_to has no effect: there are no dead discards."

    def warnings(self, catches: Floats, ssb: Floats) -> Iterator[str]:
        """`catches` are the (years, seasons, fleets) tonnes."""
        if in_another_unit(np.array(self.tac or 0), np.median(catches.sum(axis=(1, 2)))):
            yield f"The tac, {self.tac:,g} t, {OTHER_UNIT}."
        for name, level in (self.levels or {}).items():
            is_of_ssb = level > _HIGHEST_RATE and name != "msy"
            if is_of_ssb and in_another_unit(np.array(level), np.array(np.median(ssb))):
                yield (
                    f"levels[{name!r}] is hundreds of times more or less than the SSB. Give it in "
                    "tonnes, or in the model's own unit of spawning output."
                )


def one_number(name: str, value: Any) -> float:
    """A new value for a parameter. R, and a grid made with NumPy, send an array of one."""
    value = np.ravel(value).tolist()[0] if np.size(value) == 1 else value
    check_number(name, value, above=0, at_most=HIGHEST_M if name == "natural_mortality" else 100)
    return float(value)


def adult_mortality(population: Population) -> float:
    """The last year's M, averaged over the fish that spawn in an unfished stock."""
    last = population.during(slice(-1, None))
    spawners = PerRecruit(last).numbers(0.0)[0].sum(axis=0) * last.spawning_output[0]
    rates = np.average(last.natural_mortality[0], axis=0, weights=last.layout.season_lengths)
    return float(np.median((spawners * rates).sum(axis=(0, 1)) / spawners.sum(axis=(0, 1))))


def on_mortality(old: float, new: float) -> str:
    return (
        f"The adults' natural mortality was changed from {old:.4g} to {new:.4g}, and that of "
        "every age, sex and year in proportion."
    )


def departures(index: Index, ratios: Floats) -> Floats:
    """(values, lanes) in standard errors, from new abundance over old, with the index's q free."""
    logs, sd = index.power * np.log(ratios), index.total_sd()
    return (logs - np.average(logs, axis=0, weights=sd[:, 0] ** -2)) / sd


def max_f_above(past_f: Floats) -> float:
    return max(_USUAL_MAX_F, 1.5 * float(past_f.max()))


def as_percent(share: float) -> str:
    if share < 1e-5:
        return "under 0.001%"
    return f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"


def announced(model: CatchAtAgeModel) -> CatchAtAgeModel:
    """Give a new model's warnings now. They also stay with it, and with its results."""
    warn(*model.warnings, stacklevel=3)
    return model


def correlated_normals(correlation: Floats, draws: int, seed: int) -> Floats:
    """(draws, variables). Rounding may have left the matrix with slightly negative eigenvalues."""
    root = mixing_weights(correlation)
    return np.random.default_rng(seed).standard_normal((draws, len(root))) @ root


def carried_forward(by_year: Floats) -> Floats:
    """Rows by age that are missing or all zero take the year before's, or the first known."""
    known = np.isfinite(by_year).all(axis=-1) & np.nan_to_num(by_year).any(axis=-1)
    positions = np.arange(len(by_year)).reshape(-1, *[1] * (known.ndim - 1))
    source = np.maximum(np.maximum.accumulate(positions * known, axis=0), known.argmax(axis=0))
    return np.nan_to_num(np.take_along_axis(by_year, source[..., None], axis=0))


def middle_ages(catch_by_age: Floats) -> tuple[int, int]:
    """The positions of the ages that gave the middle half of the recent (years, ages) tonnes."""
    cumulative = catch_by_age[catch_by_age.any(axis=1)][-10:].sum(axis=0).cumsum()
    first, last = np.searchsorted(cumulative, np.array([0.25, 0.75]) * cumulative[-1])
    return int(first), int(last)
