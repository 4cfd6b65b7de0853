"""What an operating model gives the engine. Nothing here needs inheriting."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Protocol, Self, runtime_checkable

import numpy as np

from mse.caching.on_demand import OnDemand
from mse.kernels.arrays import Floats, Ints
from mse.parameters.aliases import with_aliases
from mse.simulation.recruitment import Recruitment, RegionalRecruitment
from mse.statistics.outcome import Hindcast

CORE_SERIES = ("biomass", "depletion", "catch", "exploitation_rate", "recruitment")
ENORMOUS = 1e15
"""Tonnes or effort beyond any stock, yet safe to multiply."""
YEARS_SAMPLED = 20
"""The last fitted years, from which rules can have simulated samples."""


@dataclass(frozen=True)
class Observed:
    """A real monitoring series. The model's own series of the same name is its expected value.

    `values` and `standard_error` (of the logarithm) have one entry per past year, NaN where
    there is none. `assumed_sd` replaces the size of the residuals where they are too few.
    For a made-up index, each replicate is given values of its own from the year `simulated_from`.
    One that is not `of_abundance`, such as a mean weight, is left alone by future catchability.
    """

    values: Floats
    unit: str = ""
    standard_error: Floats | None = None
    assumed_sd: float | None = None
    simulated_from: int | None = None
    of_abundance: bool = True


@dataclass(frozen=True, eq=False)
class ObservedAtAge:
    """A survey whose median is `catchability` x (the numbers alive at `timing`) ^ `power`.

    Those numbers are in the model's own unit. For a catch-at-age model that is `fish_per_unit`
    fish: thousands, for most assessments. As `Past.catch_at_age` it is of the single fish caught,
    whatever the model's unit, and `catchability` is the reported catch over the true.

    Attributes:
        catchability: (ages, draws or 1).
        sd: of the log error: (ages,), or (ages, draws) for each draw to have its own.
        correlation: that of neighbouring ages, or a matrix as a tuple of rows.
        values: a real survey's, (`years`, `ages`), with NaN in gaps. Rules see them in any
            projected year among `years` too.
        power: a number, or (ages, draws or 1).
        plus_group: the last of `ages` holds all older fish.
    """

    ages: Ints
    catchability: Floats
    timing: float
    sd: Floats
    correlation: Any = 0.0
    years: Ints = field(default_factory=lambda: np.zeros(0, int))
    values: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    power: Floats | float = 1.0
    plus_group: bool = False

    __opaque__: ClassVar = True  # `mse.change` does not look for names inside it

    def of_draws(self, chosen: Ints) -> Self:
        own = {name: rows[:, chosen] for name, rows in self.by_draw.items()}
        return replace(self, **own) if own else self

    @property
    def by_draw(self) -> dict[str, Any]:
        """The fields that differ between draws."""
        given = {name: getattr(self, name) for name in ("catchability", "sd", "power")}
        return {n: rows for n, rows in given.items() if np.ndim(rows) == 2 and rows.shape[1] > 1}


class RealSamples(NamedTuple):
    """A model's real samples of lengths or ages, in the bins of its `Past.compositions`.

    `shares` are (years, bins), and sum to 1. `sample_size` is each year's effective number.
    """

    years: Ints
    shares: Floats
    sample_size: Floats


@with_aliases(cautions="health_notes")
@dataclass(frozen=True)
class Past:
    """A model's account of the years it was fitted to, for each of its draws.

    Attributes:
        years: consecutive. Projections start in the year after the last.
        series: (years, draws) arrays: `CORE_SERIES`, each index's expected value, and any more.
        references: (draws,) arrays, such as "unfished" biomass. Some may be worked out only when
            they are read.
        limits: the catch limit in each year, NaN where unknown. The last must be known.
        reported_catch: the catch that managers saw in each year.
        indices: what rules may read.
        recruitment: how future recruitment varies, unless the scenario says otherwise.
        recruitment_multipliers: (years, draws) recruitment over its expected value.
        biomass_meaning: what "biomass" measures in this stock.
        effort: the reported effort in each year, if the model knows of effort.
        controls: which of "tac", "effort", "size_limit", "fishing_mortality" and "recreational"
            a rule may set.
        overrun: the usual share by which catch exceeds the TAC, unreported.
        lead: how many years ahead the model reads recruitment, for leading indices.
        notes: assumptions that readers of the results should know.
        warnings: what may be wrong with the model, which is shown beside every table of results.
        health: how the fit went, which the report shows under a heading of its own.
        catch_by_fleet: the reported catch of each fleet that the TAC is shared among. The
            model's series then include "catch_<fleet>", and may include "discards_<fleet>".
            If "catch" has discards in it, "landings" is the part that is sold.
        fleet_shares: each of those fleets' usual share of the TAC.
        noise: how many standard normal numbers a year the model needs besides recruitment. Its
            stock is given them, (years, `noise`, replicates), by a call to `use_noise`.
        biomass_unit: empty where spawning output is in eggs or the like.
        compositions: the bins of the "lengths" and "ages" that rules may sample. The stock then
            has `step_and_sample(step, fishing, kind)`, which steps it and returns the (bins,
            replicates) numbers caught, and may have `past_catches(kind)`, by year.
        catch_is_simulated: rules see their own draw's past catch, and not `reported_catch`.
        sectors: those outside the TAC. The series then include "catch_<sector>".
        regions: for `Regions`, each one's own past. They are also the fleets.
        health_notes: those `notes` that the health check made, which the report puts at its top.
        outside_tac: fleets that fish on without a TAC. Their usual share is 0, and "catch" leaves
            them out.
        effort_fleets: the fleets that a rule may give an effort of their own.
        areas: of one stock. The series then include "biomass_<area>" and "depletion_<area>".
        processes: those that a future may multiply, such as "growth", each with what that means
            here. The stock then has `use_future`. Recruitment and catchability need no entry.
        varied: the `processes` that differ between fitted years, and so can be resampled.
        samples: the real ones of each kind in `compositions`, where there are any.
        recruitment_delay: the years before a recruit first counts in biomass or catch, if many.
        surveys_at_age: the stock then has `step_and_count(step, fishing, timing)`, which steps it
            and returns the (`compositions["ages"]`, replicates) numbers alive at that share of
            the year. It may have `past_numbers(timing)`, a list of those for the last years.
        catch_at_age: how the numbers caught are reported. Without it, a model with "ages" among
            its `compositions` has an assumed error. Fitted years after its `years` are simulated.
        fish_per_unit: of the numbers that the stock gives; None if they are not of real fish.
        next_multipliers: (draws,) as `recruitment_multipliers`, for the first projected year, if
            a survey has already measured its recruits.
    """

    years: Ints
    series: Mapping[str, Floats]
    references: Mapping[str, Floats]
    limits: Floats
    reported_catch: Floats
    indices: Mapping[str, Observed]
    recruitment: Recruitment | RegionalRecruitment
    recruitment_multipliers: Floats
    biomass_meaning: str
    effort: Floats | None = None
    controls: tuple[str, ...] = ("tac",)
    overrun: float = 0.0
    lead: int = 0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    health: tuple[str, ...] = ()
    catch_by_fleet: Mapping[str, Floats] = field(default_factory=dict)
    fleet_shares: Mapping[str, float] = field(default_factory=dict)
    noise: int = 0
    biomass_unit: str = "t"
    compositions: Mapping[str, Floats] = field(default_factory=dict)
    catch_is_simulated: bool = False
    sectors: tuple[str, ...] = ()
    regions: Mapping[str, Past] = field(default_factory=dict)
    health_notes: tuple[str, ...] = ()
    outside_tac: tuple[str, ...] = ()
    effort_fleets: tuple[str, ...] = ()
    areas: tuple[str, ...] = ()
    processes: Mapping[str, str] = field(default_factory=dict)
    varied: tuple[str, ...] = ()
    samples: Mapping[str, RealSamples] = field(default_factory=dict)
    recruitment_delay: int = 0
    surveys_at_age: Mapping[str, ObservedAtAge] = field(default_factory=dict)
    catch_at_age: ObservedAtAge | None = None
    fish_per_unit: float | None = 1.0
    next_multipliers: Floats | None = None

    @property
    def draws(self) -> int:
        return self.series["biomass"].shape[1]

    @property
    def next_year(self) -> int:
        return int(self.years[-1]) + 1

    def of_draws(self, chosen: Ints) -> Self:
        return replace(
            self,
            series={name: rows[:, chosen] for name, rows in self.series.items()},
            references=OnDemand(self.references, lambda name: self.references[name][chosen]),
            recruitment_multipliers=self.recruitment_multipliers.take(chosen, axis=1),
            regions={name: past.of_draws(chosen) for name, past in self.regions.items()},
            surveys_at_age={n: each.of_draws(chosen) for n, each in self.surveys_at_age.items()},
            next_multipliers=None if (known := self.next_multipliers) is None else known[chosen],
            catch_at_age=self.catch_at_age and self.catch_at_age.of_draws(chosen),
        )


def hindcast_of(past: Past) -> Hindcast:
    """What results keep of a model's past."""
    biomass = past.series["biomass"]
    real = {"tac": past.limits} | {f"observed_{n}": each.values for n, each in past.indices.items()}
    shared = {name: np.broadcast_to(real[name][:, None], biomass.shape) for name in real}
    own: Any = past.references
    levels = ChainMap(own, {"current": biomass[-1], "minimum": biomass.min(axis=0)})
    return Hindcast(past.years, {**past.series, **shared}, levels)


@dataclass(frozen=True, slots=True)
class Fishing:
    """What the fleet sets out to do in a year, per replicate. It stops at whichever binds first.

    Attributes:
        catch: tonnes, after implementation error; enormous if only effort is limited.
        effort: the effort allowed, if limited.
        size_limit: (2, replicates) for males and females, if the rule has set one.
        by_fleet: (fleets, replicates) `catch` shared out. None leaves that to the model.
        fishing_mortality: the F allowed, if limited, as the model's own series measures it. For a
            stock that has `carried`, and not `stops_at_f`, `catch` is already cut to it.
        recreational: that sector's tonnes, if the rule has set them.
        efforts: the effort allowed to each of the fleets that has a limit of its own on that.
    """

    catch: Floats
    effort: Floats | None = None
    size_limit: Floats | None = None
    by_fleet: Floats | None = None
    fishing_mortality: Floats | None = None
    recreational: Floats | None = None
    efforts: Mapping[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class Future:
    """What changes in a batch's projected years, by process. Rules share it: never alter it.

    Attributes:
        multipliers: (years, replicates), or (years, 1) where all replicates have the same.
            "catchability" is the fleet's. The engine has applied it to indices and to a rule's
            effort, so only a stock's own cap on effort needs it.
        past_years: (years, replicates) the fitted year that each year takes its values from.
        feedbacks: objects of the model's own, which set a process from the stock's state.
        regions: for `Regions`, each one's own.
    """

    multipliers: dict[str, Floats]
    past_years: dict[str, Ints]
    feedbacks: dict[str, Any]
    regions: Mapping[str, Future] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return any((self.multipliers, self.past_years, self.feedbacks, *self.regions.values()))


class SteadyConditions(NamedTuple):
    """Those of one future `year`, for reference points. `multipliers` include "recruitment".

    A process in `past_years` has its mean over those years, before it is multiplied.
    """

    year: int
    multipliers: Mapping[str, float]
    past_years: Mapping[str, range]


class Stock(Protocol):
    """A batch of replicates part-way through their futures.

    Series that no rule reads may be left to a `closing_series()`, which is called at the end.
    A stock may list as `carried` the arrays that `step` changes in place from year to year. The
    engine can then try out a year and undo it, and so find the catch that gives a target F.
    One with `use_future(future)` is given a `Future` before its first step, if anything changes.
    One with `f_at_spr(spr)` gives each replicate's F at that spawning potential ratio.
    """

    @property
    def series(self) -> Mapping[str, Floats]:
        """The same names as `Past.series`, shaped (years, replicates), filled in by `step`."""

    def step(self, step: int, fishing: Fishing) -> None:
        """Simulate projection year number `step`, counted from 0."""

    def exploitable_biomass(self, step: int) -> Floats:
        """The true tonnes that the catch of year `step` is about to be taken from."""


@runtime_checkable
class OperatingModel(Protocol):
    """A conditioned population: a set of equally likely draws that can be projected.

    For dynamic B0 it has `without_fishing()`: itself with no catch of any kind, past or future.
    For a `reference_year` it has `references_under(conditions)`: its unfished biomass and MSY
    levels under those `SteadyConditions`.
    """

    @property
    def past(self) -> Past: ...

    def start(self, draws: Ints, recruitment: Floats) -> Stock:
        """Begin one replicate from each of `draws`.

        `recruitment` holds multipliers on expected recruitment, shaped
        (years + `past.lead`, replicates). It is shared between rules and must not be changed.
        """


def all_series(stock: Stock) -> dict[str, Floats]:
    """Once its last year has been stepped."""
    return {**stock.series, **getattr(stock, "closing_series", dict)()}


def start_stock(
    model: OperatingModel,
    draws: Ints,
    recruitment: Floats,
    noise: Floats | None,
    future: Future | None = None,
) -> Stock:
    stock = model.start(draws, recruitment)
    if noise is not None:
        stock.use_noise(noise)  # type: ignore[attr-defined]  # only models that ask for it have it
    if future and (model.past.processes or hasattr(stock, "use_future")):
        stock.use_future(future)  # type: ignore[attr-defined]
    return stock
