"""From the arguments of `read_tables` to an operating model, and to others with some changed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from mse.data.plausibility import in_another_unit
from mse.errors import InputError, require_type
from mse.kernels.arrays import Floats, ratio
from mse.parameters import check_number
from mse.simulation.model import ObservedAtAge
from operating_models.catch_at_age import importing
from operating_models.catch_at_age.assembling import Measured, assemble
from operating_models.catch_at_age.changing import Source
from operating_models.catch_at_age.fitting.inputs import Survey, unused_in
from operating_models.catch_at_age.fitting.stock import Growth
from operating_models.catch_at_age.future.fitted_years import FittedYears, varied
from operating_models.catch_at_age.model import CatchAtAgeModel
from operating_models.catch_at_age.population import State
from operating_models.catch_at_age.recent_fishing import outside_fleets
from operating_models.catch_at_age.stepping import run_history
from operating_models.catch_at_age.tables.cohort_analysis import under_mortality
from operating_models.catch_at_age.tables.curve_mixes import check_curve
from operating_models.catch_at_age.tables.estimates import Estimates, as_tables, checked_covariance
from operating_models.catch_at_age.tables.history import history_of, settings_of, with_later_tables
from operating_models.catch_at_age.tables.stock import TabledStock, process_error
from operating_models.catch_at_age.tables.surveys_at_age import catch_at_age, surveys_at_age
from operating_models.common.biology.length_at_age import LengthAtAge
from operating_models.common.biology.stock_recruit import BevertonHolt, Ricker
from operating_models.common.data.by_age import ByAge, spans
from operating_models.common.data.catches import Catches

_NO_TOP = (
    "Recruitment rises with SSB over the whole range of the data, so the curve's top, unfished "
    "biomass and MSY are not fixed by them."
)
_NOT_OURS = "The fit is another program's, and was not checked again here."
_CARRIED = (
    "Uncertainty: {}. Not carried: any in the biology, unless its tables have draws too, or in the "
    "variation of recruitment."
)
_OTHER_SCALE, _FAR_APART = 2, 1.2
_BY_AGE = ("natural_mortality", "weight", "maturity", "f_before_spawning", "m_before_spawning")
_ARGUMENTS_TO_CHANGE = (
    *("curve", "maturity", "f_ages", "recruitment_years", "recruitment_lag"),
    *("recent_years", "levels", "tac", "outside_tac"),
)


@dataclass(frozen=True, eq=False)
class Fitted:
    """What our own state-space fit knows of its data, in place of what residuals would suggest."""

    surveys: Mapping[str, ObservedAtAge]
    catch: ObservedAtAge


@dataclass(frozen=True, eq=False)
class TablesImport(Source):
    """The arguments of `read_tables`, with every file read, and any other values to give it."""

    given: Mapping[str, Any]
    steepness: float | None = None
    mortality_by_age: ByAge | None = None
    natural_mortality: float | None = None  # of the adults, which scales the table in force

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> TablesImport:
        tables = {name: ByAge.of(name, given[name]) for name in ("numbers", *_BY_AGE)}
        rates = as_tables("fishing_mortality", given["fishing_mortality"])
        fleets = rates if isinstance(rates, dict) else ()
        by_fleet = {n: as_tables(n, given[n], fleets) for n in ("catch_weight", "landed_share")}
        others = {"fishing_mortality": rates, "covariance": checked_covariance(given["covariance"])}
        others["outside_tac"] = outside_fleets(given["outside_tac"])
        return cls({**given, **tables, **by_fleet, **others})

    @property
    def names(self) -> tuple[str, ...]:
        return ("steepness", "natural_mortality", *_ARGUMENTS_TO_CHANGE)

    def changed(self, changes: Mapping[str, Any]) -> CatchAtAgeModel:
        if {"curve", "steepness"} <= set(changes):
            raise InputError("Change curve or steepness, and not both.")
        own: dict[str, Any] = {"steepness": None} if "curve" in changes else {}
        for name in {"steepness", "natural_mortality"} & set(changes):
            value = changes[name]
            if name == "steepness" or (
                np.size(value) == 1 and isinstance(value, Real | np.ndarray)
            ):
                own[name] = importing.one_number(name, value)
            else:
                own |= {"mortality_by_age": ByAge.of(name, value), name: None}
        given = {**self.given, **{name: changes[name] for name in changes if name not in own}}
        check_settings(given)
        return importing.announced(replace(self, given=self.of(given).given, **own).model())

    def model(self) -> CatchAtAgeModel:
        return replace(_model(self._arguments()), source=self)

    def fitted_years(self, model: Any) -> FittedYears:
        stock, past, _ = history_of(self._arguments())
        start, errors = stock.unfished_start(past), stock.survival_errors()
        return FittedYears(replace(past, samplers={}), start, "weight", survival_errors=errors)

    def numbers_and_z(self, years: int) -> list[tuple[Floats, Floats]]:
        stock = history_of(self._arguments())[0]
        return list(zip(stock.numbers[-years:].copy(), stock.total[-years:].copy(), strict=True))

    def _arguments(self) -> dict[str, Any]:
        """With the changes made."""
        given, notes = dict(self.given), []
        if self.steepness is not None:
            is_ricker = given["curve"] == "ricker" or isinstance(given["curve"], Ricker)
            given["curve"] = (Ricker if is_ricker else BevertonHolt)(self.steepness)
            notes.append(
                f"Steepness was changed to {self.steepness:g}, on a {given['curve'].title} curve. "
                "The past is as it was, since its numbers do not depend on the curve."
            )
        if self.natural_mortality or self.mortality_by_age:
            given |= self._with_other_mortality(notes)
        if notes:
            notes += [
                "This is not a new assessment.",
                *[importing.LEVELS_KEPT] * bool(given["levels"]),
            ]
            given["notes"] = (*given["notes"], " ".join(notes))
        return given

    def _with_other_mortality(self, notes: list[str]) -> dict[str, Any]:
        """The arguments that change with it. What is said of the change is added to `notes`."""
        if self.given.get("fitted"):
            raise InputError("Change natural_mortality in the assessment, and fit that again.")
        given, new = self.given, self.mortality_by_age or self.given["natural_mortality"]
        estimates = Estimates(given["numbers"], given["fishing_mortality"])
        stock, surveys = TabledStock(estimates, given), given["surveys"] or {}
        past = stock.population(
            stock.layout(given["f_ages"], given["recruitment_lag"], True), surveys
        )
        if self.mortality_by_age:
            notes.append("Natural mortality was changed to the table given.")
        if self.natural_mortality:
            in_force = stock.table("natural_mortality", new)[:, None, None]
            old = importing.adult_mortality(replace(past, natural_mortality=in_force))
            notes.append(importing.on_mortality(old, self.natural_mortality))
            new = replace(new, values=new.values * self.natural_mortality / old)
        cohorts = under_mortality(stock, past, stock.table("natural_mortality", new), surveys)
        level = (
            f"was multiplied by {cohorts.level:.2g}, to follow the assessment's fit to its surveys"
        )
        notes.append(
            "The numbers and F were conditioned again on the same catch at age, back along each "
            f"cohort. The last year's F {level if surveys else 'was kept, for want of surveys'}."
        )
        years, ages = estimates.years, estimates.ages
        if estimates.lacks_recruits:
            cohorts.numbers[-1, 0] = 0
        numbers = ByAge(
            "numbers", years[0] + np.arange(len(cohorts.numbers)), ages, cohorts.numbers
        )
        rates = {n: ByAge(n, years, ages, cohorts.f[:, at]) for n, at in estimates.fleets.items()}
        covariance = given["covariance"] and given["covariance"].moved(estimates.f[-1])
        return {
            "numbers": numbers,
            "fishing_mortality": rates,
            "natural_mortality": new,
            "covariance": covariance,
        }


def check_settings(given: Mapping[str, Any]) -> None:
    check_number("numbers_in", given["numbers_in"], above=0)
    lag = given["recruitment_lag"] or 0
    check_number("recruitment_lag", lag, whole=True, at_least=0, at_most=50)
    if not given.get("fitted"):  # which has one for each age
        check_number("survival_sd", given["survival_sd"] or 0, at_least=0, at_most=1)
    check_curve(given["curve"])
    require_type(given.get("curve_uncertainty", True), bool, "curve_uncertainty", "True or False")
    f_ages = given["f_ages"]
    if f_ages is not None and (np.shape(f_ages) != (2,) or any(int(a) != a for a in f_ages)):
        raise InputError(f"f_ages is a first and last age, as in (2, 4), not {f_ages!r:.60}.")
    require_type(given["catches"], Catches | None, "catches", "from catch_at_age.Catches.read(...)")
    require_type(given["growth"], Growth | None, "growth", "a catch_at_age.Growth")
    require_type(given["surveys"], Mapping | None, "surveys", "a dict by name")
    for name, survey in (given["surveys"] or {}).items():
        require_type(survey, Survey, f"surveys[{name!r}]", "a catch_at_age.Survey")


def _model(given: Mapping[str, Any]) -> CatchAtAgeModel:
    settings = settings_of(given)
    recent_years, numbers_in, catches = given["recent_years"], given["numbers_in"], given["catches"]
    stock, past, fitted = history_of(given)
    estimates, layout = stock.estimates, past.layout
    years, surveys, recent = estimates.years, given["surveys"] or {}, slice(-recent_years, None)
    errors = stock.survival_errors()
    parents = np.tile(stock.ssb[0], (layout.recruitment_lag, 1))  # unknown, and not fitted
    start, recruits = State(stock.numbers[0][None, None], parents), stock.numbers[:, 0]
    run = run_history(
        past, start, recruits=recruits, f=stock.apical_f, survival_errors=errors, total_at_age=True
    )
    process = process_error(
        errors[: len(estimates.numbers) - 1], estimates.ages, given["survival_sd"]
    )
    reported, limits = np.median(run.catches, axis=-1), np.full(len(years), np.nan)
    if catches is not None:
        _take_reported(catches, estimates, reported, limits)
        if past.discarded_weight is not None:
            meant = "whole catch" if settings.counts_discards else "landings"
            estimates.notes.append(
                f"The reported catches were taken as the {meant}, as limit_applies_to says."
            )
    if settings.tac is not None:
        limits[-1] = settings.tac
    growth, caught = given["growth"], given.get("numbers_caught")  # from `read_lowestoft`
    own: Fitted | None = given.get("fitted")
    origin = "A state-space fit" if own else "Imported from tables"
    recruits, ssb = stock.recruits_and_parents(layout.recruitment_lag)
    are_known = len(recruits) + layout.recruitment_lag > len(years)
    return assemble(
        run,
        years,
        catches=reported,
        future=(means := past.averaged(recent)),
        later=with_later_tables(means, stock, given),
        varied=varied(past, "weight"),
        fish_per_unit=float(numbers_in),
        indices={name: Measured(survey) for name, survey in surveys.items()},
        surveys_at_age=own.surveys if own else surveys_at_age(stock, surveys),
        catch_at_age=own.catch if own else caught and catch_at_age(stock, caught, numbers_in),
        recent_years=recent_years,
        outside_tac=settings.outside,
        limits=limits,
        levels=settings.levels,
        lengths=None if growth is None else LengthAtAge.of(*growth.mid_year(estimates.ages)),
        recruitment=fitted.recruitment,
        survival_sd=process.sd_by_age,
        first_recruits=recruits[-1] if are_known else None,
        first_multipliers=ratio(recruits[-1], past.expected_recruits(ssb[-1]))
        if are_known
        else None,
        replay_errors={"numbers a year on": process.worst},
        notes=(
            *given["notes"],
            f"{origin} for {years[0]}-{years[-1]}, with numbers in units of "
            f"{numbers_in:,g} and weights in {given['weight_unit']}. Future biology and "
            f"selectivity are the means of the last {len(years[recent])} years.",
            _CARRIED.format(estimates.source) if estimates.source else importing.NO_UNCERTAINTY,
            f"{fitted.statement} Recruits follow spawning by {layout.recruitment_lag} yr.",
            process.note,
            *dict.fromkeys(estimates.notes),
            *unused_in(surveys),
            *settings.notes(past, estimates.lanes),
        ),
        health=() if own else (_NOT_OURS, process.note),
        warnings=(
            *dict.fromkeys(estimates.warnings),
            *(warning for survey in surveys.values() for warning in survey.warnings),
            *process.warnings,
            *settings.warnings(reported, stock.ssb),
            *([_NO_TOP] if fitted.at_edge else []),
        ),
    )


def _take_reported(catches: Catches, estimates: Estimates, implied: Floats, limits: Floats) -> None:
    """Scale the (years, 1, fleets) `implied` catches to those reported, and fill in the TACs."""
    years, totals = estimates.years, implied.sum(axis=(1, 2))
    used, within = np.isin(catches.years, years[totals > 0]), np.isin(catches.years, years)
    if not used.any():
        raise InputError(f"The catches have no year in common with the numbers, {spans(years)}.")
    rows = catches.years[used] - years[0]
    factors = catches.reported[used] / totals[rows]
    implied[rows] *= factors[:, None, None]
    if catches.limits is not None:
        limits[catches.years[within] - years[0]] = catches.limits[within]
    estimates.notes += catches.notes
    estimates.warnings += catches.warnings
    if len(unused := catches.years[~used & (catches.reported > 0)]):
        estimates.notes.append(f"The catches of {spans(unused)} have no F, and were not used.")
    if catches.overrun.any():
        estimates.notes.append("The catches' overrun was not used: F sets the past removals.")
    usual = np.median(factors)
    if not 1 / _OTHER_SCALE < usual < _OTHER_SCALE:
        estimates.warnings.append(
            f"The reported catches are {usual:.3g} times those that the numbers and F give. Check "
            "numbers_in and weight_unit."
        )
    elif not 1 / _FAR_APART < usual < _FAR_APART:
        estimates.warnings.append(
            f"The reported catches are typically {usual:.3g} times those that the numbers and F "
            "give. Future catches are on the model's scale, so rules start from too high or low a "
            "TAC. Check for discards or fleets that only one of the two has."
        )
    elif len(odd := years[rows][(factors == 0) | in_another_unit(factors, usual)]):
        estimates.warnings.append(
            f"The reported catches of {spans(odd)} are zero, or hundreds of times from those that "
            "the numbers and F give. Check for a gap, or another unit."
        )
