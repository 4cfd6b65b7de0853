"""`short_term_forecast`: from an age-based estimate to the catch options of the advice year."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mse.errors import InputError, warn
from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Ints
from mse.parameters import check_number
from mse.simulation.randomness import Streams
from operating_models.catch_at_age.assembling import f_meaning
from operating_models.catch_at_age.forecasting import starting
from operating_models.catch_at_age.forecasting.bases import NO_LAST_F, asked_for, missed
from operating_models.catch_at_age.forecasting.one_year import model_of_table
from operating_models.catch_at_age.forecasting.options_table import (
    Forecast,
    assumptions_table,
    options_table,
)
from operating_models.catch_at_age.forecasting.recruits import Recruits, by_year
from operating_models.catch_at_age.forecasting.short_term import HIGHEST_F
from operating_models.catch_at_age.forecasting.trying import Forecaster, Year
from operating_models.catch_at_age.model import CatchAtAgeModel

_USUAL_REPLICATES, _FURTHEST = 1000, 20


def short_term_forecast(
    model: Any,
    *,
    f: Any = None,
    f_multipliers: Any = None,
    catches: Any = None,
    tac_changes: Any = None,
    next_ssb: Any = None,
    advice_year: int | None = None,
    intermediate_catch: float | Mapping[int, float] | None = None,
    intermediate_f: float | Mapping[int, float] | None = None,
    next_f: float | None = None,
    tac: float | None = None,
    blim: float | None = None,
    fmsy: float | None = None,
    btrigger: float | None = None,
    recruits: float | Mapping[int, float] | str | None = None,
    recruitment_years: tuple[int, int] | None = None,
    replicates: int | None = None,
    seed: int = 1,
    year: int | None = None,
    f_ages: tuple[int, int] | None = None,
    numbers_in: float | None = None,
    weight_unit: str | None = None,
    plus_group: bool | None = None,
) -> Forecast:
    """The catch options for the advice year, among them always zero catch and steady F.

    Each kind of option, from `f` to `next_ssb`, is a number, a list, or a dict by name.

    Args:
        model: a catch-at-age operating model or fit, or a table with a row for each age.
        f_multipliers: of the F in the year before the advice.
        catches: tonnes, as the model's TAC counts them.
        tac_changes: as shares of `tac`, such as -0.15.
        next_ssb: the SSB to be left in the year after the advice.
        advice_year: by default, the second after the last with a catch.
        intermediate_catch, intermediate_f: for the years before it. By default F stays as it was.
        next_f: in the year after the advice, for any fishing before it spawns. By default each
            option's own F goes on.
        tac: that of the year before the advice; by default, that year's `intermediate_catch`.
        blim: by default, the model's own level of that name.
        fmsy, btrigger: together, they put the "MSY approach" of ICES in the first row.
        recruits: in the unit of the model's numbers, or "curve" for its own. By default they are
            the geometric mean of `recruitment_years`, or with draws, resampled from those.
        recruitment_years: a first and last; by default the model's own, or else the last ten.
        replicates: makes the forecast stochastic, as it always is for a model with draws.
        year, f_ages, numbers_in, weight_unit, plus_group: only for a table. Its numbers are at the
            start of `year`. By default they are thousands, weights are kg, and the last age is a
            plus group.
    """
    of_table: dict[str, Any] = {"year": year, "f_ages": f_ages, "numbers_in": numbers_in}
    of_table |= {"weight_unit": weight_unit, "plus_group": plus_group}
    model, own = _model_from(model, {n: each for n, each in of_table.items() if each is not None})
    past, first = model.past, model.past.next_year
    advice_year = first + 1 if advice_year is None else advice_year
    check_number("advice_year", advice_year, whole=True)
    if not first <= advice_year <= first + _FURTHEST:
        raise InputError(f"advice_year must be {first} or soon after, not {advice_year}.")
    years = np.arange(first, advice_year + 2)
    agreed = by_year("intermediate_catch", intermediate_catch, years[:-2])
    rates = by_year("intermediate_f", intermediate_f, years[:-2], at_most=HIGHEST_F)
    check_number("next_f", 0 if next_f is None else next_f, at_least=0, at_most=HIGHEST_F)
    streams = _streams(own, replicates, seed)
    young = Recruits(own, past, years, streams, recruits, recruitment_years)
    notes, warnings = [*_notes(own, streams, seed, next_f), *young.notes], young.warnings
    if streams and (noise := streams.noise(past.noise, len(years))) is not None:
        young.stock.use_noise(noise)
    ahead = Forecaster(young.stock, own.series["fishing_mortality"][-1, young.draws], next_f)
    before = _intermediate_years(ahead, years[:-2], agreed, rates, notes, warnings)
    tac = _last_tac(own, tac, agreed.get(advice_year - 1), notes)
    blim = starting.blim_of(own) if blim is None else blim
    if blim is not None:
        check_number("blim", blim, above=0)
        notes.append(f"Blim is {blim:,.0f}, and is compared with the SSB of {advice_year + 1}.")
    asked = asked_for(ahead, advice_year, tac, f, f_multipliers, catches, tac_changes, next_ssb)
    options = {}
    if (fmsy is None) != (btrigger is None):
        raise InputError("The MSY approach needs both fmsy and btrigger. For an F alone, give f.")
    if fmsy is not None and btrigger is not None:
        check_number("fmsy", fmsy, above=0, at_most=HIGHEST_F)
        check_number("btrigger (not under blim)", btrigger, above=0, at_least=blim or 0)
        options["MSY approach"] = ahead.msy_approach(fmsy, btrigger, blim)
    for basis, kind, target in asked:
        if basis in options:
            raise InputError(f"Two options are both called {basis!r}.")
        options[basis] = (
            ahead.leaving(target) if kind == "next_ssb" else ahead.option(**{kind: target})
        )
        warnings += missed(f"The option {basis!r}", kind, target, options[basis])
    levels = {"blim": blim, "btrigger": btrigger}
    if own.biomass_unit == "t":
        levels |= {"tac": tac, "intermediate_catch": max(agreed.values(), default=None)}
    warnings += starting.unit_warnings(levels, options["Zero catch"]["ssb"])
    warn(*warnings)
    tables = options_table(options, tac, blim), assumptions_table(before)
    return Forecast(advice_year, *tables, tuple(notes), (*warnings, *past.warnings))


def _model_from(given: Any, of_table: Mapping[str, Any]) -> tuple[Any, CatchAtAgeModel]:
    """The model, and the catch-at-age model within it."""
    if isinstance(given, str | os.PathLike | Mapping | pd.DataFrame):
        own = model_of_table(given, **of_table)
        return own, own
    model = starting.as_model(given)
    if (inner := starting.catch_at_age_in(model)) is None:
        remedy = "Fit an assessment first, with mse.fit or mse.condition."
        if hasattr(model, "past"):
            remedy = (
                "This model has no SSB and F at age. To compare catches on it, use mse.run with "
                "harvest_rules.ConstantCatch."
            )
        raise InputError(
            "short_term_forecast takes a catch-at-age model or fit, or a table by age, and not "
            f"this {type(getattr(model, 'reconstruction', model)).__name__}. {remedy}"
        )
    if of_table:
        name = next(iter(of_table))
        hint = " Did you mean advice_year?" if name == "year" else ""
        raise InputError(f"{name} is only for a table: a model has its own.{hint}")
    return model, inner


def _streams(model: CatchAtAgeModel, replicates: int | None, seed: int) -> Streams | None:
    """None for a deterministic forecast."""
    check_number("seed", seed, whole=True, at_least=0)
    if replicates is None:
        if (draws := model.past.draws) == 1:
            return None
        replicates = draws * -(-_USUAL_REPLICATES // draws)  # so that all count equally
    check_number("replicates", replicates, whole=True, at_least=40, at_most=100_000)
    if len(model.years) == 1:
        raise InputError("A table has nothing to draw from, so replicates has no use.")
    return Streams(seed, range(replicates))


def _intermediate_years(
    ahead: Forecaster,
    years: Ints,
    catches: Mapping[int, float],
    rates: Mapping[int, float],
    notes: list[str],
    warnings: list[str],
) -> dict[int, Year]:
    """Steps through them, and adds to the `notes` and `warnings`."""
    if both := catches.keys() & rates.keys():
        raise InputError(f"Give {min(both)} an intermediate_catch or an intermediate_f, not both.")
    found = {}
    for year in years.tolist():
        target: Any
        if year in catches:
            kind, target, words = "catch", catches[year], f"the catch is {catches[year]:,.6g} t"
        elif year in rates:
            kind, target, words = "f", ahead.spread(rates[year]), f"F is {rates[year]:g}"
        elif np.isnan(ahead.last_f).any():
            raise InputError(f"Give an intermediate_catch or intermediate_f: {NO_LAST_F}.")
        else:
            kind, target, words = "f", ahead.last_f, f"F stays at that of {year - 1}"
        found[year] = ahead.advance(**{kind: target})
        notes.append(f"In {year}, {words}.")
        warnings += missed(f"The intermediate year {year}", kind, target, found[year])
    return found


def _last_tac(model: CatchAtAgeModel, given: Any, agreed: float | None, notes: list[str]) -> Any:
    if given is not None:
        check_number("tac", given, at_least=0)
        return given
    for tac, source in (
        (agreed, "intermediate_catch"),
        (starting.setting_of(model, "tac"), "model's tac"),
    ):
        if tac is not None:
            notes.append(f"With no tac given, changes are from the {source}, {tac:,.6g} t.")
            return tac
    return None


def _notes(
    model: CatchAtAgeModel, streams: Streams | None, seed: int, next_f: Any
) -> Iterator[str]:
    population = model.future.population
    layout = population.layout
    yield f"F is {f_meaning(layout)}."
    if len(model.years) == 1:
        yield from model.notes
    elif recent := starting.setting_of(model, "recent_years"):
        later = ", but for any later rows of its tables" if model.has_future_rows else ""
        yield f"Biology and selectivity are the model's means of its last {recent} years{later}."
    else:
        yield "Biology and selectivity are those of the model's own projections."
    if model.biomass_unit != "t":
        yield "SSB is in the model's own unit of spawning output, and not in tonnes."
    if layout.spawning_season or population.f_before_spawning.any():
        then = "each option's own" if next_f is None else f"{next_f:g}"
        yield f"SSB is at spawning time. In the year after the advice, F is {then}."
    elif next_f is not None:
        yield "next_f has no effect, since spawning comes before any fishing."
    if population.discarded_weight is not None:
        counted = "whole catch" if layout.limit_counts_discards else "landings"
        yield f"Discards are those that die. A TAC, and any catch given, is of the {counted}."
    if len(layout.fleets) * layout.seasons > 1:
        yield "Fleets and seasons keep their recent shares: of F, or of a catch that is given."
    if model.future.uncounted:
        yield (
            f"Outside the TAC, and fishing in every option: {', '.join(model.future.uncounted)}. "
            "They count towards catch, discards and F."
        )
    if model.overrun:
        yield "The model's overrun of its TAC is left out: catches are those taken."
    if streams is None:
        yield "The forecast is deterministic." + (" seed was not used." if seed != 1 else "")
        return
    draws = min(model.past.draws, len(streams.replicates))
    start = f"{draws:,} of the model's draws"
    if not np.ptp(model.state.numbers[:, :, 1:], axis=-1).any():  # its draws may be only of curves
        start = "one estimate of the numbers, so risks are understated"
    error = "" if model.survival_sd is None else " Survival has the model's process error."
    yield (
        f"Figures are medians of {len(streams.replicates):,} replicates, which start from {start}."
        f"{error} A given catch is taken in each of them, and a given F is their median."
    )
