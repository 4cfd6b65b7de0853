"""Tables of numbers, F and biology as a population, and the errors that make them step forward."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from mse.errors import InputError, look_up
from mse.kernels.arrays import Floats, ratio
from operating_models.catch_at_age.fitting.data import Survey
from operating_models.catch_at_age.importing import carried_forward, max_f_above, middle_ages
from operating_models.catch_at_age.population import Layout, Population, Sampler
from operating_models.catch_at_age.tables.estimates import Estimates
from operating_models.common.biology.stock_recruit import BevertonHolt
from operating_models.common.data.by_age import ByAge, is_one_table, require_shares
from operating_models.common.data.screening import in_one_unit, screened

_SHARES = ("maturity", "landed_share", "f_before_spawning", "m_before_spawning")
_HIGHEST_M = 5


class TabledStock:
    """`biology` is as `read_tables` was given it. `tonnes` are in one unit of its weights."""

    def __init__(
        self,
        estimates: Estimates,
        biology: Mapping[str, Any],
        numbers_in: float,
        tonnes: float,
        plus_group: bool,
    ) -> None:
        self.estimates, self.plus_group = estimates, plus_group
        self.mortality = self.table("natural_mortality", biology["natural_mortality"])
        self.maturity = self.table("maturity", biology["maturity"])
        self.f_before = self.table("f_before_spawning", biology["f_before_spawning"])
        self.m_before = self.table("m_before_spawning", biology["m_before_spawning"])
        shares = self._by_fleet("landed_share", biology["landed_share"])
        self.landed = self._stacked([self.table(*each) for each in shares.items()])
        given = {"weight": biology["weight"]}
        if biology["catch_weight"] is not None:
            given |= self._by_fleet("catch_weight", biology["catch_weight"])
        tables = weights_in_one_unit(given, estimates, tonnes)
        self.weight, *caught = (numbers_in * tonnes * self.table(*each) for each in tables.items())
        self.catch_weight = self._stacked(caught or [self.weight])
        can_spawn = (self.maturity * self.weight).any(axis=1).all()
        if not (0 < self.mortality.max() <= _HIGHEST_M and can_spawn):
            raise InputError(
                "natural_mortality must be a yearly rate, and some age must have weight and "
                "maturity in every year."
            )
        self.numbers = estimates.numbers[: len(estimates.years)]
        self.total_f = estimates.f.sum(axis=1)
        self.total = self.mortality + self.total_f

    def table(self, label: str, given: Any) -> Floats:
        """(years or 1, ages, lanes)"""
        values = self.estimates.laid_over(label, ByAge.of(label, given))
        if values.shape[-1] not in (1, self.estimates.lanes):
            raise InputError(
                f"{label} has {values.shape[-1]} draws, and numbers has {self.estimates.lanes}."
            )
        return require_shares(label, values) if label.endswith(_SHARES) else values

    def _by_fleet(self, label: str, given: Any) -> dict[str, Any]:
        """By label: one value for all the fleets, or one for each."""
        fleets = dict.fromkeys(self.estimates.fleets)
        if not isinstance(given, Mapping) or (is_one_table(given) and set(given) != set(fleets)):
            return {label: given}
        for name in given:
            look_up(f"fleet for {label}", name, fleets)
        return {f"{name}'s {label}": look_up(f"fleet in {label}", name, given) for name in fleets}

    def _stacked(self, tables: list[Floats]) -> Floats:
        """(years or 1, fleets, ages, lanes)"""
        repeats = len(self.estimates.fleets) // len(tables)
        return np.stack(np.broadcast_arrays(*tables * repeats), axis=1)

    @property
    def ssb(self) -> Floats:
        before = self.m_before * self.mortality + self.f_before * self.total_f
        return (self.numbers * np.exp(-before) * self.maturity * self.weight).sum(axis=1)

    def survival_errors(self) -> Floats:
        """(years, ages, lanes) the log of each next year's numbers over the survivors' own."""
        alive, following = self.numbers * np.exp(-self.total), self.estimates.numbers[1:]
        expected = np.zeros_like(alive)
        expected[:, 1:] = alive[:, :-1]
        expected[:, -1] += alive[:, -1] if self.plus_group else 0
        errors, known = np.zeros_like(expected), expected[: len(following)]
        factors = np.where(known > 0, ratio(following, known), 1)
        errors[: len(following)] = np.log(factors.clip(1e-300))
        return errors

    def layout(self, f_ages: Any, lag: int | None, counts_discards: bool) -> Layout:
        ages, f = self.estimates.ages.tolist(), self.estimates.f
        spawns_late = bool(self.f_before.any() or self.m_before.any())
        if lag is None:
            lag = ages[0] or int(spawns_late)
        if spawns_late and not lag:
            raise InputError(
                "Recruits are there from the start of the year, so cannot come from its later "
                "spawning. Give recruitment_lag=1."
            )
        caught = (f * self.catch_weight).sum(axis=1) * self.numbers * np.exp(-self.total / 2)
        if f_ages is None:
            f_ages = [ages[position] for position in middle_ages(caught.mean(axis=-1))]
        return Layout(
            youngest=ages[0],
            oldest=ages[-1],
            fleets=dict.fromkeys(self.estimates.fleets, 0),
            f_ages=(int(f_ages[0]), int(f_ages[1])),
            recruitment_lag=lag,
            plus_group=self.plus_group,
            max_f=max_f_above(f),
            limit_counts_discards=counts_discards,
        )

    @property
    def apical_f(self) -> Floats:
        """(years, 1, fleets, lanes)"""
        return self.estimates.f.max(axis=2)[:, None]

    def population(self, layout: Layout, surveys: Mapping[str, Survey]) -> Population:
        """Its curve is a stand-in, since the past has its recruits given."""
        selectivity = ratio(self.estimates.f, self.apical_f[:, 0, :, None])
        selectivity = carried_forward(selectivity.swapaxes(2, 3)).swapaxes(2, 3)
        discarded = self.catch_weight * (1 - self.landed)
        sampled = {name: each for name, each in surveys.items() if each.counts != "spawners"}

        def by_fleet(table: Floats) -> Floats:
            return table[:, None, :, None]

        return Population(
            layout=layout,
            natural_mortality=self.mortality[:, None, None],
            weight=self.weight[:, None],
            spawning_output=(self.weight * self.maturity)[:, None],
            m_before_spawning=self.m_before,
            f_before_spawning=self.f_before,
            recruit_shares=np.ones((1, 1, 1, 1)),
            selectivity=by_fleet(selectivity),
            landed_weight=by_fleet(self.catch_weight * self.landed),
            discarded_weight=by_fleet(discarded) if discarded.any() else None,
            samplers={n: self._sampler(n, s, selectivity) for n, s in sampled.items()},
            curve=BevertonHolt(1.0),
            unfished_recruits=np.ones(1),
            unfished_ssb=np.ones(1),
        )

    def _sampler(self, name: str, survey: Survey, by_fleet: Floats) -> Sampler:
        if survey.area is not None:
            raise InputError(f"The survey {name!r} has an area, but a stock from tables has none.")
        if survey.fleet is not None:
            positions = {fleet: number for number, fleet in enumerate(self.estimates.fleets)}
            position = look_up("fleet", survey.fleet, positions)
            seen, weight, timing = by_fleet[:, position], self.catch_weight[:, position], None
        else:
            given, weight, timing = survey.selectivity, self.weight, survey.timing
            if isinstance(given, Mapping) or getattr(given, "by_length", False):
                raise InputError(
                    f"The survey {name!r} needs one selectivity by age, or a table by year and age."
                )
            if hasattr(given, "at"):
                seen = given.at(self.estimates.ages[:, None].astype(float))[None]
            else:
                seen = self.table(f"The selectivity of {name!r}", given)
        return Sampler((seen if survey.counts == "numbers" else seen * weight)[:, None], 0, timing)


def weights_in_one_unit(
    given: Mapping[str, Any], estimates: Estimates, tonnes: float
) -> dict[str, ByAge]:
    tables = {name: screened(ByAge.of(name, each), name, "weight") for name, each in given.items()}
    return in_one_unit(tables, estimates.years, estimates.ages, tonnes)
