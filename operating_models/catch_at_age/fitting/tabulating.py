"""From an assessment's description to the tables of a `Population`."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, ratio
from mse.parameters import lanes_of
from operating_models.catch_at_age.fitting.inputs import Fleet, Inputs, Survey
from operating_models.catch_at_age.fitting.stock import SEXES, Growth, Shape, of_sex
from operating_models.catch_at_age.future.later_rows import LaterRows
from operating_models.catch_at_age.one_recruit import unfished_ssb_per_recruit
from operating_models.catch_at_age.population import Layout, Population, Sampler, Settlement
from operating_models.common.biology.length_at_age import LengthAtAge
from operating_models.common.data.by_age import ByAge
from operating_models.common.data.catches import in_force

_SCORES, _SCORE_WEIGHTS = np.polynomial.hermite_e.hermegauss(21)  # to average over lengths at age
MID_YEAR = 0.5


def stacked(tables: list[Floats], axis: int) -> Floats:
    return np.stack(np.broadcast_arrays(*tables), axis)


class Tabulator:
    """Its tables are (years or 1, sexes, ages, lanes) unless they say otherwise."""

    def __init__(self, assessment: Inputs) -> None:
        self.assessment, self.stock = assessment, assessment.stock
        self.years, self.ages = assessment.years, assessment.ages
        self.sexes = SEXES if assessment.has_two_sexes else SEXES[:1]

    def growth(self, label: str, sex: str) -> Growth:
        if self.stock.growth is None:
            raise InputError(f"{label} is by length, so the stock needs its growth.")
        return of_sex("Stock.growth", self.stock.growth, sex)

    def lengths(self) -> LengthAtAge | None:
        if self.stock.growth is None:
            return None
        by_sex = [self.growth("", sex).mid_year(self.ages) for sex in self.sexes]
        return LengthAtAge.of(*stacked(by_sex, 1))

    def table(self, label: str, given: Any, time: float = MID_YEAR) -> Floats:
        """Any value by age. `time` is the time of year whose lengths apply."""
        return stacked([self.of_one_sex(label, given, sex, time) for sex in self.sexes], 1)

    def of_one_sex(self, label: str, given: Any, sex: str, time: float) -> Floats:
        given = of_sex(label, given, sex)
        if isinstance(given, Mapping):
            periods = [self.of_one_sex(label, given[year], sex, time) for year in sorted(given)]
            rows = stacked(periods, 0)
            year = np.arange(len(self.years)) if rows.shape[1] > 1 else 0
            return rows[in_force(given, self.years), year]
        if isinstance(given, ByAge):
            return given.over(label, self.years, self.ages)
        ages = self.ages[:, None].astype(float)
        if not isinstance(given, Shape):
            return (lanes_of(given) + 0 * ages)[None]
        if not given.by_length:
            return given.at(ages)[None]
        growth = self.growth(label, sex)
        scatter = 1 + _SCORES[:, None, None] * lanes_of(growth.cv)
        lengths = growth.mean_length(ages + time) * scatter
        return np.tensordot(_SCORE_WEIGHTS / _SCORE_WEIGHTS.sum(), given.at(lengths), 1)[None]

    def retention(self, name: str) -> Floats:
        given = self.assessment.fleets[name].retention
        return self.table(f"The retention of {name!r}", 1.0 if given is None else given)

    def catch_weight(self, name: str) -> Floats:
        given = self.assessment.fleets[name].weight
        return self.weight if given is None else self.table(f"The weight of {name!r}", given)

    @cached_property
    def weight(self) -> Floats:
        return self.table("Stock.weight", self.stock.weight, 0)

    @cached_property
    def gear(self) -> dict[str, tuple[Floats, Floats]]:
        """Each fleet's shares of the fish that it kills, and that it lands, at an F of 1."""
        found: dict[str, tuple[Floats, Floats]] = {}
        for name, fleet in self.assessment.fleets.items():
            met = self.table(f"The selectivity of {name!r}", fleet.selectivity)
            landed = met if fleet.retention is None else met * self.retention(name)
            killed = landed + (met - landed) * (1 - fleet.discard_survival)
            # The fit takes catches as landings, and `with_discards` puts that right afterwards.
            found[name] = killed, killed if fleet.only_discards else landed
        return found

    def landed_share(self, name: str) -> Floats:
        if self.assessment.fleets[name].retention is None:
            return np.ones((1, 1, 1, 1))
        killed, landed = self.gear[name]
        return ratio(landed, killed)

    def seen_by(self, name: str, survey: Survey) -> Floats:
        """In numbers."""
        if survey.fleet is not None:
            return self.gear[survey.fleet][1]
        return self.table(f"The selectivity of {name!r}", survey.selectivity, survey.timing)

    def weight_in(self, survey: Survey) -> Floats:
        if survey.counts == "numbers":
            return np.ones((1, 1, 1, 1))
        return self.weight if survey.fleet is None else self.catch_weight(survey.fleet)

    def _sampler(self, name: str, survey: Survey) -> Sampler:
        weights = self.seen_by(name, survey) * self.weight_in(survey)
        by_weight = survey.counts != "numbers"
        if survey.fleet is None:
            area = None if survey.area is None else self.stock.area_number(survey.area)
            return Sampler(weights, *self.stock.season_and_share(survey.timing), area, by_weight)
        fleet = self.assessment.fleets[survey.fleet]
        shares = fleet.season_shares
        busiest = int(np.argmax(shares)) if shares else self.stock.seasons // 2
        return Sampler(weights, busiest, None, self._area_of(fleet), by_weight, survey.fleet)

    def _area_of(self, fleet: Fleet) -> int:
        return 0 if fleet.area is None else self.stock.area_number(fleet.area)

    def _layout(self) -> Layout:
        assessment, stock = self.assessment, self.stock
        lag = stock.ages[0] if stock.recruitment_lag is None else stock.recruitment_lag
        spawning_season = stock.season_and_share(stock.spawning_time)[0]
        return Layout(
            youngest=stock.ages[0],
            oldest=stock.ages[1],
            fleets={name: self._area_of(fleet) for name, fleet in assessment.fleets.items()},
            f_ages=assessment.f_ages or stock.ages,
            season_lengths=(1 / stock.seasons,) * stock.seasons,
            areas=len(stock.areas or [1]),
            settlements=(Settlement(0 if lag else spawning_season),) * len(self.sexes),
            spawning_season=spawning_season,
            recruitment_lag=lag,
            max_f=assessment.max_f,
            limit_counts_discards=False,
            area_names=tuple(stock.areas or ()),
        )

    def _movement(self) -> Floats | None:
        if not self.stock.movement:
            return None
        names = list(self.stock.areas or ())

        def route(source: str, destination: str) -> Floats:
            given = self.stock.movement.get(source, {}).get(destination)
            return self.table("Stock.movement", 0 if source == destination else given or 0)

        return stacked([stacked([route(source, to) for to in names], 2) for source in names], 2)

    def _spawning_and_recruits(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Spawning output, maturity, the output of a mature fish, and the recruits' shares."""
        stock, has_two = self.stock, len(self.sexes) == 2
        given = stock.spawning_weight
        weight = self.weight if given is None else self.table("Stock.spawning_weight", given)
        maturity = self.table("Stock.maturity", stock.maturity, stock.spawning_time)
        females = stock.female_share or (0.5 if has_two else 1.0)
        spawning, born = ([1, 0], [females, 1 - females]) if has_two else ([females], [1])
        by_area = stacked([lanes_of(share) for share in (stock.areas or {"": 1}).values()], 0)
        shares = (by_area / by_area.sum(axis=0))[:, None] * np.array(born)[:, None]
        counted = np.array(spawning)[:, None, None]
        return weight * maturity * counted, maturity, weight * counted, shares[None]

    def population(self, log_recruits: Floats) -> Population:
        assessment, stock, layout = self.assessment, self.stock, self._layout()

        def each_season(table: Floats) -> Floats:
            return np.broadcast_to(table[:, None], (len(table), layout.seasons, *table.shape[1:]))

        def by_fleet(tables: list[Floats]) -> Floats:
            return each_season(stacked(tables, 1))

        fleets = assessment.fleets
        weights = [(self.catch_weight(name), self.landed_share(name)) for name in fleets]
        discarded = None
        if any(fleet.retention is not None for fleet in fleets.values()):
            discarded = by_fleet([weight * (1 - landed) for weight, landed in weights])
        mortality = self.table("Stock.natural_mortality", stock.natural_mortality)
        output, maturity, if_mature, shares = self._spawning_and_recruits()
        timing = np.full((1, len(self.ages), 1), stock.season_and_share(stock.spawning_time)[1])
        movement = self._movement()
        unscaled = Population(
            layout=layout,
            natural_mortality=each_season(mortality),
            weight=self.weight,
            spawning_output=output,
            share_mature=maturity,
            output_if_mature=if_mature,
            m_before_spawning=timing,
            f_before_spawning=timing,
            recruit_shares=shares,
            selectivity=by_fleet([killed for killed, _ in self.gear.values()]),
            landed_weight=by_fleet([weight * landed for weight, landed in weights]),
            discarded_weight=discarded,
            movement=None if movement is None else each_season(movement),
            samplers={name: self._sampler(name, s) for name, s in assessment.sampling.items()},
            curve=stock.curve,
            unfished_recruits=np.exp(log_recruits),
        )
        ssb = unscaled.unfished_recruits * unfished_ssb_per_recruit(unscaled)
        return replace(unscaled, unfished_ssb=ssb)


class LaterTabulator(Tabulator):
    """Its tables have the rows of `LaterRows`, in place of the fitted years."""

    def __init__(self, assessment: Inputs, later: LaterRows) -> None:
        super().__init__(assessment)
        self.later, self.fitted = later, Tabulator(assessment)

    def of_one_sex(self, label: str, given: Any, sex: str, time: float) -> Floats:
        given = of_sex(label, given, sex)
        if isinstance(given, ByAge):
            return self.later.laid(label, given, self.ages)
        recent = self.later.mean_of(self.fitted.of_one_sex(label, given, sex, time))
        if not isinstance(given, Mapping):
            return recent
        starts, rows = sorted(given), [recent[0]]
        periods = [self.of_one_sex(label, given[year], sex, time) for year in starts]
        for row, position in enumerate(in_force(given, self.later.years), 1):
            own = periods[position][min(row, len(periods[position]) - 1)]
            is_new = starts[position] > self.years[-1] or (own != periods[position][0]).any()
            rows.append(own if is_new else recent[0])
        return stacked(rows, 0)
