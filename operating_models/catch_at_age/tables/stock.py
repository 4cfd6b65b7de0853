"""Tables of numbers, F and biology as a population, and the errors that make them step forward."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from mse.errors import InputError, look_up
from mse.kernels.arrays import Floats, ratio
from operating_models.catch_at_age.fitting.data import Survey
from operating_models.catch_at_age.importing import carried_forward, middle_ages
from operating_models.catch_at_age.population import Layout, Population, Sampler
from operating_models.catch_at_age.tables.estimates import Estimates
from operating_models.common.biology.stock_recruit import BevertonHolt
from operating_models.common.data.by_age import ByAge, require_shares

_SHARES = ("maturity", "landed_share", "f_before_spawning", "m_before_spawning")
_USUAL_MAX_F = 3.0


@dataclass(frozen=True, kw_only=True)
class Biology:
    """As `read_tables` was given them."""

    natural_mortality: Any
    weight: Any
    maturity: Any
    catch_weight: Any
    landed_share: Any
    f_before_spawning: Any
    m_before_spawning: Any


class TabledStock:
    """`tonnes` is the weight of one unit of numbers at one unit of weight."""

    def __init__(
        self, estimates: Estimates, biology: Biology, tonnes: float, plus_group: bool
    ) -> None:
        self.estimates, self.plus_group = estimates, plus_group
        self.notes: list[str] = []
        self.warnings = [warning for table in estimates.tables for warning in table.warnings]
        given = {each.name: getattr(biology, each.name) for each in fields(biology)}
        given["catch_weight"] = (
            biology.weight if biology.catch_weight is None else biology.catch_weight
        )
        self.mortality, self.weight, self.maturity, self.f_before, self.m_before = (
            self.table(name, given[name])
            for name in (
                "natural_mortality",
                "weight",
                "maturity",
                "f_before_spawning",
                "m_before_spawning",
            )
        )
        self.catch_weight, self.landed = (
            self._by_fleet(n, given[n]) for n in ("catch_weight", "landed_share")
        )
        self.weight, self.catch_weight = tonnes * self.weight, tonnes * self.catch_weight
        if not (0 < self.mortality.max() <= 5 and (self.maturity * self.weight).any(axis=1).all()):
            raise InputError(
                "natural_mortality must be a yearly rate, and some age must have weight and be "
                "mature."
            )
        self.numbers = estimates.numbers[: len(estimates.years)]
        self.total_f = estimates.f.sum(axis=1)
        self.total = self.mortality + self.total_f

    def table(self, label: str, given: Any) -> Floats:
        """(years or 1, ages, lanes)"""
        table, years = ByAge.of(label, given), self.estimates.years
        values = table.over(label, years, self.estimates.ages)
        if values.shape[-1] not in (1, self.estimates.lanes):
            raise InputError(
                f"{label} has {values.shape[-1]} draws, and numbers has {self.estimates.lanes}."
            )
        self.notes += table.repeat_note(label, int(years[-1]))
        self.warnings += table.warnings
        return require_shares(label, values) if label in _SHARES else values

    def _by_fleet(self, label: str, given: Any) -> Floats:
        names = self.estimates.fleets
        given = (
            given if isinstance(given, Mapping) else dict.fromkeys(names, ByAge.of(label, given))
        )
        tables = [self.table(label, look_up(f"fleet in {label}", name, given)) for name in names]
        return np.stack(np.broadcast_arrays(*tables), axis=1)

    @property
    def spawners(self) -> Floats:
        before = self.m_before * self.mortality + self.f_before * self.total_f
        return (self.numbers * np.exp(-before) * self.maturity * self.weight).sum(axis=1)

    def survival_errors(self) -> Floats:
        """(years, ages, lanes) the log of each next year's numbers over the survivors' own."""
        alive, following = self.numbers * np.exp(-self.total), self.estimates.numbers[1:]
        expected = np.zeros_like(alive)
        expected[:, 1:] = alive[:, :-1]
        expected[:, -1] += alive[:, -1] if self.plus_group else 0
        errors, known = np.zeros_like(expected), expected[: len(following)]
        errors[: len(following)] = np.log(
            np.where(known > 0, ratio(following, known), 1).clip(1e-300)
        )
        return errors

    def layout(
        self, f_ages: tuple[int, int] | None, lag: int | None, counts_discards: bool
    ) -> Layout:
        ages, spawns_late = (
            self.estimates.ages.tolist(),
            bool(self.f_before.any() or self.m_before.any()),
        )
        if lag is None:
            lag = ages[0] or int(spawns_late)
        if spawns_late and not lag:
            raise InputError(
                "Recruits are there from the start of the year, so cannot come from its later "
                "spawning. Give recruitment_lag=1."
            )
        caught = (
            (self.estimates.f * self.catch_weight).sum(axis=1)
            * self.numbers
            * np.exp(-self.total / 2)
        )
        first, last = middle_ages(caught.mean(axis=-1))
        return Layout(
            youngest=ages[0],
            oldest=ages[-1],
            fleets=dict.fromkeys(self.estimates.fleets, 0),
            f_ages=(ages[first], ages[last])
            if f_ages is None
            else (int(f_ages[0]), int(f_ages[1])),
            recruitment_lag=lag,
            plus_group=self.plus_group,
            max_f=max(_USUAL_MAX_F, 1.5 * float(self.estimates.f.max())),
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
            samplers={
                n: self._sampler(n, s, selectivity)
                for n, s in surveys.items()
                if s.counts != "spawners"
            },
            curve=BevertonHolt(1.0),
            unfished_recruits=np.ones(1),
            unfished_spawners=np.ones(1),
        )

    def _sampler(self, name: str, survey: Survey, by_fleet: Floats) -> Sampler:
        if survey.fleet is not None:
            fleets = self.estimates.fleets
            position = fleets.index(
                look_up("fleet", survey.fleet, dict(zip(fleets, fleets, strict=True)))
            )
            seen, weight, timing = by_fleet[:, position], self.catch_weight[:, position], None
        else:
            given, weight, timing = survey.selectivity, self.weight, survey.timing
            if isinstance(given, Mapping) or getattr(given, "by_length", False):
                raise InputError(
                    f"The survey {name!r} needs one selectivity by age, or a table by year and age."
                )
            ages = self.estimates.ages[:, None].astype(float)
            seen = (
                given.at(ages)[None]
                if hasattr(given, "at")
                else self.table(f"The selectivity of {name!r}", given)
            )
        return Sampler((seen if survey.counts == "numbers" else seen * weight)[:, None], 0, timing)
