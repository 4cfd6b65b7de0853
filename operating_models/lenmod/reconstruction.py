"""The kernel run from equilibrium to the last landings, for each lane of an assessment."""

from functools import partial
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.fitting.assessment import Match
from mse.kernels.arrays import Floats, Ints, ratio
from mse.kernels.lane_tools import distinct_lanes, named_rows, pick
from mse.kernels.lanes import WIDTH, empty_packed, pack_state, unpack
from mse.parameters import lanes_of
from operating_models.common.data.catches import UNLIMITED, in_force, span_of
from operating_models.common.data.samples import number_samples
from operating_models.lenmod import dynamics, likelihoods
from operating_models.lenmod.inputs import Inputs
from operating_models.lenmod.likelihoods import group_means, length_match, lognormal_match
from operating_models.lenmod.parameters import STEPS
from operating_models.lenmod.pots import tally

NO_ROWS = np.empty((0, 1))
_YEARS_TO_EQUILIBRIUM = 100
_FIRST_YEARS = 5  # whose mean catch the stock is in equilibrium with


def calendar(assessment: Inputs, years: Ints, like: Any, *, fished: bool = True) -> Any:
    """The kernel's `years`, each fished as in the landings' rows `like`."""
    landings, limits = assessment.landings, assessment.stock.size_limits
    table = np.zeros(len(years), dynamics.YEAR)
    table["shares"], table["recreational"] = landings.shares[like], landings.recreational[like]
    table["discarded"] = ratio(landings.dead, landings.commercial)[like]
    first, last = landings.years[0], assessment.creep_until or landings.years[-1]
    risen = 1 + assessment.creep * (np.clip(years, first, last) - first)
    table["power"] = risen / (1 + assessment.creep * (last - first))
    table["period"] = in_force(assessment.catchability, years)
    table["standing_limit"] = np.array([limits[y] for y in sorted(limits)])[in_force(limits, years)]
    table["sample"] = -1
    if not fished:
        table["recreational"] = 0
    return table


def unfished_levels(assessment: Inputs, years: Any, settlers: Floats, lanes: Ints) -> Floats:
    """(year, biomass and eggs, lanes) under each year's size limit."""
    limits, tables = years["standing_limit"].tolist(), assessment.stock.tables
    levels = {limit: settlers * tables.unfished_levels(limit, lanes) for limit in set(limits)}
    return np.array([levels[limit] for limit in limits])


class Reconstruction:
    """`rows` has each of `dynamics.OUTPUTS` as (years, lanes); `numbers` is where they end."""

    def __init__(
        self, assessment: Inputs, catchability: Floats | None = None, *, fished: bool = True
    ) -> None:
        self.fished = fished
        self.assessment, landings, tables = assessment, assessment.landings, assessment.stock.tables
        years, mean = landings.years, np.exp(lanes_of(assessment.log_settlement))
        earlier = np.arange(min(assessment.deviations.first_year, years[0]), years[0])
        settlers = mean * assessment.deviations.multipliers(np.r_[earlier, years])
        self.settlers = settlers[len(earlier) :]
        self.mean_settlers = self.settlers[span_of(assessment.unfished_years, years)].mean(axis=0)
        initial = assessment.initial_exploitation
        self.initial_rate = lanes_of(0 if initial is None else initial)
        self.lanes = max(len(tables.lane_of), settlers.shape[1], len(self.initial_rate))
        given = [assessment.catchability[year] for year in sorted(assessment.catchability)]
        fixed = np.array([np.ones(STEPS) if each is None else each for each in given], float)
        self.catchability = fixed.reshape(-1, 1) if catchability is None else catchability
        self.is_estimated = np.repeat([each is None for each in given], STEPS)

        biology = tables.biology(np.arange(self.lanes))
        self.numbers, in_equilibrium = self._equilibrium(mean)
        before = self._before_landings(self.numbers, biology, settlers[: len(earlier)], self.lanes)
        self.start = self.numbers.copy()
        self._run_through_landings(biology)
        self.excess = np.vstack([in_equilibrium, before, self.rows["excess"]])

    def _run_through_landings(self, biology: dynamics.Biology) -> None:
        assessment, landings = self.assessment, self.assessment.landings
        years, every = landings.years, np.arange(self.lanes)
        self.years = calendar(assessment, years, slice(None), fished=self.fished)
        if lengths := assessment.lengths:
            self.slots = number_samples(self.years, lengths.years - years[0], lengths.steps)
        unlimited = np.full((len(years), 1), UNLIMITED)
        self.unfished = unfished_levels(assessment, self.years, self.mean_settlers, every)
        catch = unlimited if assessment.effort_driven else landings.commercial.sum(axis=1)[:, None]
        self.drivers = drivers = dynamics.Drivers(
            catch if self.fished else np.zeros_like(catch),
            landings.effort[:, None] if assessment.effort_driven else unlimited,
            np.ascontiguousarray(self.settlers),
            np.repeat(self.years["standing_limit"], 2)[:, None],
            self.unfished.reshape(2 * len(years), -1),
            self.catchability,
        )
        out = np.empty((len(years) * len(dynamics.OUTPUTS), self.lanes))
        by_step = np.empty((len(years) * STEPS * len(dynamics.BY_STEP), self.lanes))
        slots, scratch = self.years["sample"].max() + 1, self.scratch()
        self.samples = pots = empty_packed(self.lanes, self.numbers.shape[1] * slots)
        dynamics.run_years(self.numbers, biology, self.years, drivers, out, by_step, pots, scratch)
        self.rows = named_rows(out, dynamics.OUTPUTS)
        by_name = named_rows(by_step, dynamics.BY_STEP).items()
        self.by_step = {name: values.reshape(len(years), STEPS, -1) for name, values in by_name}

    def potted_lengths(self, count: int) -> Floats:
        """(years, bins, lanes) shares in the pots in the last `count` years; none if unfished."""
        tables, numbers, every = self.assessment.stock.tables, self.start.copy(), self.drivers
        biology, scratch = tables.biology(np.arange(self.lanes)), self.scratch()
        out = np.empty((len(dynamics.OUTPUTS), self.lanes))

        def run_year(at: int, year: Any, pots: Floats) -> None:
            one, two = np.s_[at : at + 1], np.s_[2 * at : 2 * at + 2]
            yearly = every.catch[one], every.effort[one], every.settlers[one]
            limits, unfished = every.size_limits[two], every.unfished[two]
            drivers = dynamics.Drivers(*yearly, limits, unfished, every.catchability)
            dynamics.run_years(numbers, biology, year, drivers, out, NO_ROWS, pots, scratch)

        years, shape, found = self.years.copy(), (len(tables.edges), self.lanes), []
        years["sample"] = -1
        for at, catch in enumerate(self.rows["catch"]):
            if at < len(years) - count:
                run_year(at, years[at : at + 1], scratch)
            else:
                shares = tally(partial(run_year, at), years[at : at + 1], shape, tables.males)
                found.append(np.where(catch > 0, shares, 0))
        return np.array(found)

    def scratch(self) -> Floats:
        return empty_packed(
            dynamics.SCRATCH_BLOCKS * WIDTH, len(self.assessment.stock.tables.edges)
        )

    def best_catchability(self) -> Floats:
        """(period x step, lanes), with the estimated ones at their maximum-likelihood values.

        A step without any CPUE in a period takes the mean of that period's other steps.
        """
        if not self.is_estimated.any():
            return self.catchability
        _, errors, groups = self._cpue_errors()
        logs = np.full((len(self.catchability), self.lanes), np.nan)
        logs[: groups.max() + 1] = group_means(errors, groups)
        logs[~self.is_estimated] = 0
        for period in logs.reshape(-1, STEPS, self.lanes):
            if (unknown := np.isnan(period[:, 0])).all():
                raise InputError("A period of catchability has no cpue to estimate it from.")
            period[unknown] = period[~unknown].mean(axis=0)
        return self.catchability * np.exp(logs)

    def step_matches(self) -> dict[str, Match]:
        landings, lengths, found = self.assessment.landings, self.assessment.lengths, {}
        if np.isfinite(landings.cpue).any():
            seen, errors, groups = self._cpue_errors()
            errors -= group_means(errors, groups)[groups] * self.is_estimated[groups, None]
            # A group's own sd needs several values, or one exact fit would outweigh all the rest.
            pooled = np.where(np.bincount(groups)[groups] < 4, groups.max() + 1, groups)
            if np.bincount(pooled)[pooled].min() < 4:
                pooled[:] = 0
            found["cpue"] = lognormal_match(landings.years, landings.cpue, seen, errors, pooled)
        for name in ("catch_number", "spawners"):
            observed = getattr(landings, name)
            if (seen := observed > 0).any():
                errors = likelihoods.log_errors(observed, self.by_step[name], seen)
                one_group = np.zeros(len(errors), int)
                found[name] = lognormal_match(landings.years, observed, seen, errors, one_group)
        if lengths:
            tables = self.assessment.stock.tables
            potted = unpack(self.samples, self.lanes).reshape(-1, len(tables.edges), self.lanes)
            returned = pick(tables.returned, tables.lane_of)[lengths.steps - 1]
            found["lengths"] = length_match(lengths, potted[self.slots], returned, tables.males)
        return found

    def _cpue_errors(self) -> tuple[Any, Floats, Ints]:
        """Where there is CPUE, its log errors, and each value's (period, step) as one number."""
        cpue = self.assessment.landings.cpue
        seen, groups = np.isfinite(cpue), self.years["period"][:, None] * STEPS + np.arange(STEPS)
        q = self.years["power"][:, None, None] * self.catchability[groups]
        errors = likelihoods.log_errors(cpue, q * self.by_step["exploitable"], seen)
        return seen, errors, groups[seen]

    def _equilibrium(self, mean: Floats) -> tuple[Floats, Floats]:
        """Packed numbers under constant settlement and fishing, and the excess in that state."""
        assessment, tables = self.assessment, self.assessment.stock.tables
        zeros = np.zeros(self.lanes)
        deciding = {"tables": tables.lane_of, "mean": mean, "rate": self.initial_rate}
        distinct, position = distinct_lanes({name: each + zeros for name, each in deciding.items()})
        chosen = np.unique(position, return_index=True)[1]
        if self.fished and assessment.initial_exploitation is not None:
            first = calendar(assessment, assessment.landings.years[:1], 0)[0]
            rates = 1 - (1 - distinct["rate"]) ** first["shares"][:, None]
            fished = tables.fished(rates, first["standing_limit"], chosen)
            return pack_state(fished * distinct["mean"], position), zeros
        unfished = pick(tables.unfished[0], pick(tables.lane_of, chosen)) * distinct["mean"]
        numbers = pack_state(unfished, np.arange(len(chosen)))
        settlers = np.tile(distinct["mean"], (_YEARS_TO_EQUILIBRIUM, 1))
        excess = self._before_landings(numbers, tables.biology(chosen), settlers, len(chosen))
        return pack_state(unpack(numbers, len(chosen)), position), excess[-1:, position]

    def _before_landings(self, state: Floats, biology: Any, settlers: Floats, lanes: int) -> Floats:
        """Take the first five years' mean catch, once for each row of `settlers`."""
        landings, count = self.assessment.landings, len(settlers)
        commercial = landings.commercial[:_FIRST_YEARS].mean(axis=0)
        years = calendar(self.assessment, np.full(count, landings.years[0]), 0, fished=self.fished)
        years["shares"] = ratio(commercial, commercial.sum())
        if self.fished:
            years["recreational"] = landings.recreational[:_FIRST_YEARS].mean(axis=0)
        years["discarded"] = ratio(landings.dead[:_FIRST_YEARS].mean(axis=0), commercial)
        drivers = dynamics.Drivers(
            np.full((count, 1), commercial.sum() if self.fished else 0.0),
            np.full((count, 1), UNLIMITED),
            np.ascontiguousarray(settlers),
            np.repeat(years["standing_limit"], 2)[:, None],
            np.ones((2 * count, 1)),
            np.ones((len(self.catchability), 1)),
        )
        out, scratch = np.empty((count * len(dynamics.OUTPUTS), lanes)), self.scratch()
        dynamics.run_years(state, biology, years, drivers, out, NO_ROWS, scratch, scratch)
        return named_rows(out, dynamics.OUTPUTS)["excess"]
