"""Tables of numbers, F and biology as a population, and the errors that make them step forward."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mse.errors import InputError, look_up
from mse.kernels.arrays import Floats, Ints, ratio
from operating_models.catch_at_age import importing
from operating_models.catch_at_age.fitting.inputs import Survey
from operating_models.catch_at_age.future.later_rows import LaterRows
from operating_models.catch_at_age.one_recruit import PerRecruit
from operating_models.catch_at_age.population import HIGHEST_M, Layout, Population, Sampler, State
from operating_models.catch_at_age.steady_states import steady_recruits
from operating_models.catch_at_age.tables.estimates import Estimates
from operating_models.common.biology.stock_recruit import BevertonHolt
from operating_models.common.data.by_age import ByAge, require_shares
from operating_models.common.data.screening import in_one_unit, screened

TONNES_PER = {"t": 1.0, "kg": 1e-3, "g": 1e-6}
_SHARES = ("maturity", "landed_share", "f_before_spawning", "m_before_spawning")
_ROUNDING = 0.005
_NOTICEABLE, _TOO_WILD = 0.01, 0.3
_ONE_SIDED = 0.6  # an age's mean error over its root mean square
_BY_CHANCE = 3.5  # standard errors


class TabledStock:
    """`biology` holds the arguments of `read_tables`."""

    def __init__(self, estimates: Estimates, biology: Mapping[str, Any]) -> None:
        self.estimates, self.plus_group = estimates, biology["plus_group"]
        tonnes = look_up("weight_unit", biology["weight_unit"], TONNES_PER)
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
        scale = biology["numbers_in"] * tonnes
        self.weight, *caught = (scale * self.table(*each) for each in tables.items())
        self.catch_weight = self._stacked(caught or [self.weight])
        if (highest := self.mortality.max()) > HIGHEST_M:
            raise InputError(
                f"natural_mortality must be a yearly rate, but has a value of {highest:g}."
            )
        can_spawn = (self.maturity * self.weight).any(axis=1).all()
        if not (highest > 0 and can_spawn):
            raise InputError(
                "natural_mortality must be a yearly rate, and some age must have weight and "
                "maturity in every year."
            )
        self.numbers = estimates.numbers[: len(estimates.years)]
        self.total_f = estimates.f.sum(axis=1)
        self.apical_f = estimates.f.max(axis=2)[:, None]  # (years, 1, fleets, lanes)

    @property
    def total(self) -> Floats:
        return self.mortality + self.total_f

    def table(self, label: str, given: Any) -> Floats:
        """(years or 1, ages, lanes)"""
        values = self.estimates.laid_over(label, ByAge.of(label, given), goes_on=True)
        draws, expected = values.shape[-1], self.estimates.lanes
        if draws not in (1, expected):
            raise InputError(f"{label} has {draws} draws, and numbers has {expected}.")
        return require_shares(label, values) if label.endswith(_SHARES) else values

    def _by_fleet(self, label: str, given: Any) -> dict[str, Any]:
        """By label: one table for all the fleets, or one for each."""
        fleets = self.estimates.fleets
        if not isinstance(given, Mapping):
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
            f_ages = [ages[position] for position in importing.middle_ages(caught.mean(axis=-1))]
        return Layout(
            youngest=ages[0],
            oldest=ages[-1],
            fleets=dict.fromkeys(self.estimates.fleets, 0),
            f_ages=(int(f_ages[0]), int(f_ages[1])),
            recruitment_lag=lag,
            plus_group=self.plus_group,
            max_f=importing.max_f_above(f),
            limit_counts_discards=counts_discards,
        )

    def selectivity(self) -> Floats:
        """(years, fleets, ages, lanes)"""
        shapes = ratio(self.estimates.f, self.apical_f[:, 0, :, None])
        return importing.carried_forward(shapes.swapaxes(2, 3)).swapaxes(2, 3)

    def population(self, layout: Layout, surveys: Mapping[str, Survey]) -> Population:
        """Its curve is a stand-in, since the past has its recruits given."""
        selectivity = self.selectivity()
        discarded = self.catch_weight * (1 - self.landed)
        sampled = {name: each for name, each in surveys.items() if each.counts != "spawners"}
        return Population(
            layout=layout,
            natural_mortality=self.mortality[:, None, None],
            weight=self.weight[:, None],
            spawning_output=(self.weight * self.maturity)[:, None],
            share_mature=self.maturity[:, None],
            output_if_mature=self.weight[:, None],
            m_before_spawning=self.m_before,
            f_before_spawning=self.f_before,
            selectivity=selectivity[:, None, :, None],
            landed_weight=(self.catch_weight * self.landed)[:, None, :, None],
            discarded_weight=discarded[:, None, :, None] if discarded.any() else None,
            samplers={n: self._sampler(n, s, selectivity) for n, s in sampled.items()},
            curve=BevertonHolt(1.0),
        )

    def _sampler(self, name: str, survey: Survey, by_fleet: Floats) -> Sampler:
        if survey.area is not None:
            raise InputError(f"The survey {name!r} has an area, but a stock from tables has none.")
        if survey.fleet is not None:
            position = look_up("fleet", survey.fleet, self.estimates.fleets)
            seen, weight, timing = by_fleet[:, position], self.catch_weight[:, position], None
        else:
            given, weight, timing = survey.selectivity, self.weight, survey.timing
            if isinstance(given, Mapping) or getattr(given, "by_length", False):
                raise InputError(f"The survey {name!r} needs one selectivity by age, or a table.")
            if hasattr(given, "at"):
                seen = given.at(self.estimates.ages[:, None].astype(float))[None]
            else:
                seen = self.table(f"The selectivity of {name!r}", given)
        by_weight = survey.counts != "numbers"
        weights = seen * weight if by_weight else seen
        return Sampler(weights[:, None], 0, timing, None, by_weight, survey.fleet)

    def unfished_start(self, past: Population) -> State:
        """The first year's cohorts, had they not been fished all their lives at that year's F.

        They keep their deviations, and come from the SSB that they would then have had.
        """
        first, lag = past.during(slice(1)), past.layout.recruitment_lag
        per_recruit = PerRecruit(first, self.apical_f[0])
        spared = ratio(per_recruit.numbers(0.0)[0], per_recruit.numbers(1.0)[0])
        numbers = self.numbers[0] * spared
        alive = numbers[0, 0] * np.exp(-self.m_before[0] * self.mortality[0])
        ssb = (alive * self.maturity[0] * self.weight[0]).sum(axis=0)
        expected = first.expected_recruits(self.ssb[0])
        more = ratio(steady_recruits(first, ratio(ssb, expected)), expected)
        more = np.where(self.total_f[0].any(axis=0), np.maximum(more, 0), 1)
        return State(numbers * more, np.tile(ssb * more, (lag, 1)))


class LaterStock(TabledStock):
    """Its tables have the rows of `LaterRows`, in place of the fitted years."""

    def __init__(self, estimates: Estimates, biology: Mapping[str, Any], later: LaterRows) -> None:
        self.later = later
        super().__init__(estimates, biology)

    def table(self, label: str, given: Any) -> Floats:
        table = screened(ByAge.of(label, given), label, label)
        values = self.later.laid(label, table, self.estimates.ages)
        return require_shares(label, values) if label.endswith(_SHARES) else values

    def selectivity(self) -> Floats:
        return self.later.mean_of(super().selectivity())


def weights_in_one_unit(
    given: Mapping[str, Any], estimates: Estimates, tonnes: float
) -> dict[str, ByAge]:
    tables = {name: screened(ByAge.of(name, each), name, "weight") for name, each in given.items()}
    return in_one_unit(tables, estimates.years, estimates.ages, tonnes)


class ProcessError(NamedTuple):
    """Numbers that do not step forward exactly have process error, or else a mistake."""

    sd_by_age: Floats | None
    worst: float
    note: str
    warnings: tuple[str, ...]


def process_error(errors: Floats, ages: Ints, given_sd: Any) -> ProcessError:
    """`errors` are (steps, ages, lanes) logs of the numbers over the year before's survivors."""
    if np.ptp(errors[:-1], axis=2).max(initial=0) == 0:  # a covariance varies only the last year
        errors = np.median(errors, axis=2, keepdims=True)
    errors = np.where(errors > -100, errors, 0)  # no fish at all
    sds, means = np.sqrt(np.mean(errors**2, axis=(0, 2))), errors.mean(axis=(0, 2))
    overall, worst = float(np.sqrt(np.mean(sds[1:] ** 2))), float(abs(np.expm1(errors)).max())
    gap = importing.as_percent(worst)
    note = f"Stepped on a year at a time, the numbers differ from the tables' by {gap} at worst."
    future = sds if overall > _ROUNDING else None
    if isinstance(given_sd, tuple):  # by age, from a fit that expects such errors
        listed = ", ".join(dict.fromkeys(f"{each:.2g}" for each in given_sd[1:]))
        note = f"Future survival has the fit's process error, with a log sd of {listed}."
        return ProcessError(np.array(given_sd), worst, note, ())
    if given_sd is not None:
        future = np.full(len(ages), float(given_sd)) if given_sd else None
        note += f" Future survival has the given survival_sd, {given_sd:g}."
    elif future is not None:
        note += f" Their log sd, {overall:.2g}, is taken as process error in future survival too."
    scatter = errors.std(axis=(0, 2)) / np.sqrt(len(errors))
    biased = abs(means) > np.max([_ONE_SIDED * sds, _BY_CHANCE * scatter], axis=0).clip(_NOTICEABLE)
    if not biased.any() and overall <= _TOO_WILD:
        return ProcessError(future, worst, note, ())
    at = int((abs(means) * biased if biased.any() else sds).argmax())
    warning = (
        f"The numbers do not follow from F and M: at age {ages[at]} they are "
        f"{np.expm1(means[at]):+.1%} out on average, with a log sd of {sds[at]:.2g}. Check "
        "natural_mortality and plus_group, and that the tables' years and ages line up."
    )
    return ProcessError(future, worst, note, (warning,))
