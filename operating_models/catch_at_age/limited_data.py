"""`data_limited`: an operating model from ranges, and a catch history or a pattern of effort."""

from collections.abc import Iterator, Mapping
from dataclasses import MISSING, dataclass, fields, replace
from typing import Any

import numpy as np

from mse.data.plausibility import missing_codes
from mse.errors import InputError, require_type, unknown_name
from mse.kernels.arrays import Flags, Floats, Ints
from mse.kernels.searches import bisect
from mse.parameters import check_number
from mse.simulation.model import Observed
from mse.simulation.randomness import lognormal_series
from mse.simulation.recruitment import LognormalRecruitment
from operating_models.catch_at_age import importing
from operating_models.catch_at_age.assembling import assemble
from operating_models.catch_at_age.changing import Source
from operating_models.catch_at_age.future.fitted_years import FittedYears
from operating_models.catch_at_age.life_history import INDEX, LifeHistory, population_of
from operating_models.catch_at_age.model import CatchAtAgeModel, Scaled
from operating_models.catch_at_age.one_recruit import PerRecruit
from operating_models.catch_at_age.population import State
from operating_models.catch_at_age.stepping import Run, run_history
from operating_models.common.data.catches import Catches

_HALVINGS = 30
_MET = 1e-3  # of a draw's depletion
_MANY_LOST, _TOO_FEW_KEPT = 0.1, 0.05
_ASSUMED_CATCH = 1000.0
_NOT_FITTED = "Nothing was fitted: the stock's state comes from the assumed range of depletion."


def data_limited(
    *,
    catches: Catches | None = None,
    effort: Mapping[int, float] | None = None,
    last_catch: float | None = None,
    recruitment_sd: float = 0.5,
    recruitment_autocorrelation: float = 0.0,
    index_sd: float = 0.2,
    index_from: int | None = None,
    draws: int = 1000,
    seed: int = 1,
    **life_history: Any,
) -> CatchAtAgeModel:
    """A stock that starts unfished and ends at a depletion drawn from your range.

    Rules see a simulated "cpue", with a true mean of 1, and can sample lengths and ages.

    Args:
        catches: the history from the start of the fishery. Each draw's size is then solved for.
        effort: instead, relative effort by year, straight between the points. Each draw's F is
            then solved for, and its size is set by `last_catch`, in tonnes.
        index_from: the index's first year; by default the first of all.
        life_history: the fields of `LifeHistory`, each a number or a (low, high) range.
    """
    given = dict(locals())
    source = Assumptions({**given.pop("life_history"), **given})
    life, on_units = _life_history(life_history).in_one_unit()
    future = LognormalRecruitment(recruitment_sd, recruitment_autocorrelation)
    check_number("index_sd", index_sd, at_least=0, at_most=2)
    check_number("draws", draws, whole=True, at_least=1, at_most=20_000)
    check_number("seed", seed, whole=True, at_least=0)
    years, pattern = _history(catches, effort, last_catch)
    first = int(years[0]) if index_from is None else index_from
    check_number("index_from", first, whole=True, at_least=int(years[0]), at_most=int(years[-1]))
    drawn = life.drawn(draws, seed)
    normals = np.random.default_rng([seed, 1]).standard_normal((draws, len(years))).T.copy()
    multipliers = lognormal_series(normals, future.sd, future.autocorrelation, None)
    search = _Search(drawn, life.oldest, multipliers, pattern, catches is not None)
    pressure, met = search.solve()
    notes, warnings = _account(search, pressure, met, life)
    drawn = {name: values[met] for name, values in drawn.items()}
    kept = _Search(drawn, life.oldest, multipliers[:, met], pattern, search.by_catch)
    run = kept.at_scale(pressure[met], last_catch or _ASSUMED_CATCH)
    reported = catches.reported if catches else np.median(run.series["catch"], axis=1)
    on_history = catches.warnings if catches else _codes_in(effort or {})
    model = assemble(
        run,
        years,
        catches=reported[:, None, None],
        future=run.population,
        indices={},
        recent_years=3,
        limits=catches.limits if catches else None,
        recruitment=future,
        lengths=kept.lengths,
        overrun=float(catches.overrun[-1]) if catches else 0.0,
        catch_is_simulated=not catches,
        parameters=drawn,
        notes=(*_assumptions(life, catches, last_catch, first), *notes),
        warnings=(*on_history, *on_units, *_never_reached(kept, drawn), *warnings),
        health=(_NOT_FITTED, *notes),
    )
    q = 1 / run.sampled[INDEX][years >= first].mean(axis=0)
    unseen = Observed(np.full(len(years), np.nan), assumed_sd=index_sd, simulated_from=first)
    series = {**model.series, INDEX: q * run.sampled[INDEX]}
    indices = {INDEX: Scaled(unseen, INDEX, q, np.ones(1))}
    return importing.announced(replace(model, series=series, indices=indices, source=source))


@dataclass(frozen=True, eq=False)
class Assumptions(Source):
    """The arguments of `data_limited`."""

    given: Mapping[str, Any]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.given, *(each.name for each in fields(LifeHistory))]))

    def changed(self, changes: Mapping[str, Any]) -> CatchAtAgeModel:
        return data_limited(**{**self.given, **changes})

    def fitted_years(self, model: Any) -> FittedYears:
        population = model.future.population
        numbers = PerRecruit(population).numbers(0.0)[0] * population.unfished_recruits
        return FittedYears(population, State(numbers, population.unfished_ssb[None]))


def _life_history(given: Mapping[str, Any]) -> LifeHistory:
    known = {each.name: each.default for each in fields(LifeHistory)}
    if unknown := [name for name in given if name not in known]:
        raise InputError(unknown_name("parameter", unknown[0], known))
    if missing := [name for name in known if known[name] is MISSING and name not in given]:
        raise InputError(f"data_limited also needs {', '.join(missing)}.")
    return LifeHistory(**given)


def _history(catches: Any, effort: Any, last_catch: Any) -> tuple[Ints, Floats]:
    """The years, and their removals or their effort over its highest."""
    if (catches is None) == (effort is None) or (catches and last_catch is not None):
        raise InputError("Give either catches, or effort and perhaps last_catch.")
    if catches is not None:
        require_type(catches, Catches, "catches", "from catch_at_age.Catches.read(...)")
        years, pattern = catches.years, catches.removals
    else:
        require_type(effort, Mapping, "effort", "a dict by year, such as {1980: 0, 2000: 1}")
        for year, level in effort.items():
            check_number("A year in effort", year, whole=True)
            check_number(f"The effort in {year}", level, at_least=0)
        check_number("last_catch", _ASSUMED_CATCH if last_catch is None else last_catch, above=0)
        points = sorted(effort)
        if not (points and effort[points[-1]] > 0 and points[-1] - points[0] < 1000):
            raise InputError("effort must span some years, and be above zero in the last.")
        years = np.arange(points[0], points[-1] + 1)
        pattern = np.interp(years, points, [effort[year] for year in points]) / max(effort.values())
    if len(years) < 3 or not pattern[:-1].any():
        raise InputError("The history needs at least three years, with fishing before the last.")
    return years, pattern


class _Search:
    """`pressure` is the log of each draw's highest F, or of its largest catch over its size."""

    def __init__(
        self,
        drawn: dict[str, Any],
        oldest: int,
        multipliers: Floats,
        pattern: Floats,
        by_catch: bool,
    ) -> None:
        self.population, self.lengths = population_of(drawn, oldest)
        self.target, self.multipliers = drawn["depletion"], multipliers
        self.pattern, self.by_catch = pattern, by_catch
        self.numbers = PerRecruit(self.population).numbers(0.0)[0]
        self.lightest = np.full(len(self.target), -14.0)
        self.hardest = self.lightest * 0 + (5 if by_catch else np.log(self.population.layout.max_f))

    def recruits(self, pressure: Floats) -> Floats:
        return self.pattern.max() / np.exp(pressure) / self.population.unfished_ssb

    def run(self, pressure: Floats, recruits: Floats, *, at_age: bool = False) -> Run:
        unfished = self.population.unfished_ssb * recruits
        population = replace(self.population, unfished_recruits=recruits, unfished_ssb=unfished)
        driver = self.pattern[:, None, None, None]
        driven: Any = {"catches": driver} if self.by_catch else {"f": driver * np.exp(pressure)}
        start = State(self.numbers * recruits, unfished[None])
        return run_history(
            population, start, multipliers=self.multipliers, total_at_age=at_age, **driven
        )

    def outcome(self, pressure: Floats) -> tuple[Floats, Flags]:
        """The last year's depletion, and whether every catch could be taken."""
        run = self.run(pressure, self.recruits(pressure) if self.by_catch else np.ones(1))
        taken = (run.series["catch"] >= self.by_catch * self.pattern[:, None]).all(axis=0)
        return run.series["biomass"][-1] / run.population.unfished_ssb, np.asarray(taken)

    def solve(self, target: Floats | None = None) -> tuple[Floats, Flags]:
        """The hardest fishing that takes the catches and leaves the target, and if it meets it."""
        target = self.target if target is None else target

        def has_room(pressure: Floats) -> Flags:
            depletion, taken = self.outcome(pressure)
            return taken & (depletion > target)

        low, _ = bisect(has_room, self.lightest, self.hardest, _HALVINGS)
        # A target that even the lightest fishing overshoots has no answer, however near it comes.
        return low, (low > self.lightest) & (abs(self.outcome(low)[0] - target) <= _MET * target)

    def at_scale(self, pressure: Floats, last_catch: float) -> Run:
        if self.by_catch:
            return self.run(pressure, self.recruits(pressure), at_age=True)
        per_recruit = self.run(pressure, np.ones(1)).series["catch"][-1]
        return self.run(pressure, last_catch / per_recruit, at_age=True)


def _codes_in(effort: Mapping[int, float]) -> tuple[str, ...]:
    years = np.array(list(effort))[missing_codes(np.array(list(effort.values()), float))]
    problem = "looks like a code for a missing value, and was read as a real one"
    return tuple(f"The effort in {year} {problem}." for year in years)


def _never_reached(search: _Search, drawn: Mapping[str, Floats]) -> list[str]:
    longest = search.lengths.mean[-1]
    shares = {n: np.mean(drawn[n] > longest) for n in ("maturity_length", "selection_length")}
    return [
        f"In {share:.0%} of draws, even the oldest fish are shorter than {name} on average. Check "
        "it against asymptotic_length, growth_rate and natural_mortality."
        for name, share in shares.items()
        if share > _MANY_LOST
    ]


def _account(
    search: _Search, pressure: Floats, met: Flags, life: LifeHistory
) -> tuple[list[str], list[str]]:
    """Notes and warnings on the draws that could not meet their depletion."""
    if met.all():
        return [f"All {len(met):,} draws meet their own depletion."], []
    highest = search.outcome(search.lightest)[0]
    lowest = search.outcome(search.solve(0 * pressure)[0])[0]
    reach = f"A typical draw can reach from {np.median(lowest):.2g} to {np.median(highest):.2g}"
    history = "these catches" if search.by_catch else "this effort"
    if met.mean() < _TOO_FEW_KEPT:
        raise InputError(
            f"Only {met.sum()} of {len(met):,} draws can reach a depletion of {life.depletion} "
            f"with {history}. {reach}. Change the range, or check that the history starts with "
            "the fishery."
        )
    too_high = int((~met & (search.target >= highest)).sum())
    kept = search.target[met]
    statement = (
        f"{(~met).sum():,} of {len(met):,} draws cannot meet their depletion with {history}, and "
        f"were left out: {too_high:,} ask for more than there would be without fishing, and the "
        f"rest for less than fishing could leave. {reach}. Those kept run from {kept.min():.2g} "
        f"to {kept.max():.2g}, with a median of {np.median(kept):.2g}."
    )
    return ([], [statement]) if 1 - met.mean() > _MANY_LOST else ([statement], [])


def _assumptions(
    life: LifeHistory, catches: Catches | None, last_catch: float | None, first: int
) -> Iterator[str]:
    listed = ", ".join(
        f"{name.replace('_', ' ')} {low:g}" + (f" to {high:g}" if high > low else "")
        for name, (low, high) in life.ranges().items()
    )
    yield f"A data-limited stock. Assumed, and drawn evenly and independently: {listed}."
    yield f"Its past recruitment, and its cpue from {first}, are simulated."
    if catches:
        yield from catches.notes
    else:
        end = f"the given {last_catch:,g}" if last_catch else f"an assumed {_ASSUMED_CATCH:,g}"
        yield f"Its past catches are simulated from the pattern of effort, and end at {end} t."
