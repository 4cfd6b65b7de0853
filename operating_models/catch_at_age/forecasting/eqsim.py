"""`eqsim`: stochastic reference points by the method of ICES's EqSim."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from mse.errors import InputError, look_up, require_type, warn
from mse.kernels.arrays import Floats, Ints
from mse.simulation.future.past_years import BIOLOGY, PastYears
from mse.simulation.model import Future, Past, start_stock
from mse.simulation.recruitment import ready_to_run
from mse.statistics.msy import pressure_series
from mse.yields.f_scan import Scan, scan_targets, usual_measure
from mse.yields.stochastic_points import StochasticPoints, points_from
from operating_models.catch_at_age.assembling import f_meaning
from operating_models.catch_at_age.forecasting import starting
from operating_models.catch_at_age.forecasting.bootstrapped import bootstrapped
from operating_models.catch_at_age.model import CatchAtAgeModel
from operating_models.catch_at_age.tables.curve_mixes import check_curve

_WINDOW = 5  # years, as in EqSim
_NO_CAP = 50.0  # EqSim has none, and errors can take F far above its target
_TARGETS, _HIGHEST_F, _HIGHEST_RATE, _TIMES_FMSY = 41, 1.6, 0.9, 4
_MOST_KEPT = 1e8  # targets x years x replicates
_OWN_RECRUITMENT = {"recruitment", "recruitment_sd", "recruitment_autocorrelation", "future"}


class _Scanned(NamedTuple):
    rows: list[dict[str, Any]]
    curves: Mapping[str, float]
    notes: list[str]
    warnings: tuple[str, ...]


def eqsim(
    model: Any,
    *,
    blim: float | None = None,
    btrigger: float = 0.0,
    f_cv: float = 0.0,
    f_phi: float = 0.0,
    ssb_cv: float = 0.0,
    curves: str | Sequence[str] | None = None,
    recruitment_years: tuple[int, int] | None = None,
    excluded_years: Sequence[int] | None = None,
    autocorrelated: bool = True,
    biology_years: tuple[int, int] | None = None,
    selectivity_years: tuple[int, int] | None = None,
    f_values: Any = None,
    maximise: Literal["catch", "landings"] = "catch",
    replicates: int = 1000,
    years: int = 200,
    kept_years: int = 50,
    seed: int = 1,
) -> StochasticPoints:
    """Fmsy and its range, Fp05, Flim and MSY, from long projections at each of many Fs.

    It takes a fit, or any operating model of one stock. The arguments from `curves` to
    `selectivity_years` are only for catch-at-age models.

    Args:
        blim: by default, the model's own level of that name.
        btrigger: below this SSB, F falls in proportion. `ssb_cv` is the log sd of the SSB seen.
        f_cv, f_phi: the sd of each year's new error in log F, and the share of the last that stays.
        curves: names such as ["ricker", "hockey_stick"]. Each replicate takes the one that best
            fits a bootstrap of the pairs. By default they are those that the model's tables were
            read with. A model that names none keeps its own curve and recruitment.
        recruitment_years: the first and last years of the recruits to fit them to.
        excluded_years: those of recruits among them to leave out of the curves' fit.
        autocorrelated: recruitment deviations are, as each replicate's residuals are.
        biology_years, selectivity_years: the first and last years to resample; by default, the
            last five.
        f_values: the targets; by default, 41 from zero to well beyond the model's own Fmsy.
        maximise: the model's catch, which is what its TAC counts, or the landings.
    """
    model = starting.as_model(model)
    if not isinstance(past := getattr(model, "past", None), Past):
        raise InputError(
            f"eqsim takes an operating model or a fit, not this {type(model).__name__}. "
            "read_tables makes a model from numbers and F at age, and mse.fit fits an assessment."
        )
    if past.regions:
        raise InputError("eqsim takes one stock. Give it each region's model in turn.")
    look_up("yield to maximise", maximise, dict.fromkeys(("catch", "landings")))
    require_type(autocorrelated, bool | np.bool_, "autocorrelated", "True or False")
    scan = Scan(
        blim=starting.blim_of(model) if blim is None else blim,
        btrigger=btrigger,
        f_cv=f_cv,
        f_phi=f_phi,
        ssb_cv=ssb_cv,
        replicates=replicates,
        years=years,
        kept_years=kept_years,
        seed=seed,
    )
    targets, draws = _targets(f_values, past), np.arange(replicates) % past.draws
    if len(targets) * kept_years * replicates > _MOST_KEPT:
        raise InputError("That is too much to hold. Give fewer f_values, kept_years or replicates.")
    by_age = {
        "curves": curves,
        "recruitment_years": recruitment_years,
        "excluded_years": excluded_years,
        "autocorrelated": None if autocorrelated else False,
        "biology_years": biology_years,
        "selectivity_years": selectivity_years,
    }
    if own := starting.catch_at_age_in(model):
        rows, shares, notes, warnings = _by_age(own, past, targets, draws, scan, by_age)
    elif given := [name for name, value in by_age.items() if value is not None]:
        raise InputError(f"{given[0]} is only for catch-at-age models. This one keeps its own.")
    else:
        rows, shares, notes, warnings = _any_model(model, targets, draws, scan)
    if f"{maximise}_median" not in rows[0]:
        notes.append("The model's catch is all landed.")
        maximise = "catch"
    if past.draws > 1:
        used = min(past.draws, replicates)
        notes.append(f"The replicates come from {used:,} of the model's {past.draws:,} draws.")
    levels = {"blim": scan.blim, "btrigger": btrigger}
    warnings += tuple(starting.unit_warnings(levels, past.series["biomass"]))
    points = points_from(rows, scan, maximise, shares, notes, warnings)
    warn(*points.warnings)
    return replace(points, warnings=(*points.warnings, *past.warnings))


def _targets(given: Any, past: Past) -> Floats:
    is_rate = pressure_series(past.series) == "exploitation_rate"
    if given is None:
        highest = _HIGHEST_RATE if is_rate else _HIGHEST_F
        fmsy = np.nanmedian(past.references["fmsy"]) if "fmsy" in past.references else np.nan
        return np.linspace(
            0, _TIMES_FMSY * fmsy if 0 < _TIMES_FMSY * fmsy < highest else highest, _TARGETS
        )
    values, limit = np.asarray(given), 1 if is_rate else 10
    is_list = values.ndim == 1 and values.dtype.kind in "iuf" and len(np.unique(values)) >= 5
    if not (is_list and ((values >= 0) & (values <= limit)).all()):
        raise InputError(
            f"f_values must be at least 5 numbers from 0 to {limit}, such as "
            f"np.linspace(0, 1, 41), not {given!r:.60}."
        )
    return np.unique(values).astype(float)


def _own_recruitment(past: Past, draws: Ints, scan: Scan) -> tuple[Floats, str]:
    process = ready_to_run(None, past, scan.years)
    multipliers = process.multipliers(past, draws, scan.streams, scan.years + past.lead)
    return multipliers, f"Recruitment is the model's own: {process}."


def _any_model(model: Any, targets: Floats, draws: Ints, scan: Scan) -> _Scanned:
    past, rows = model.past, []
    multipliers, note = _own_recruitment(past, draws, scan)
    noise = scan.streams.noise(past.noise, scan.years)
    for target in targets[:, None]:
        stock = start_stock(model, draws, multipliers, noise)
        if not (hasattr(stock, "carried") or "fishing_mortality" in past.controls):
            raise InputError("This model cannot be fished at a given F: it has no carried arrays.")
        rows += scan_targets(stock, target, scan, usual_measure)
    meaning = f"F is the series {pressure_series(past.series)}. SSB here: {past.biomass_meaning}."
    return _Scanned(rows, {}, [meaning, note], ())


def _by_age(
    model: CatchAtAgeModel,
    past: Past,
    targets: Floats,
    draws: Ints,
    scan: Scan,
    given: Mapping[str, Any],
) -> _Scanned:
    layout = model.future.population.layout
    future, notes = _resampled(past, scan, given)
    lean = starting.without_surveys(model, layout=replace(layout, max_f=_NO_CAP))
    lean = replace(lean, first_recruits=None, fitted=model.fitted_years if future else None)
    if names := _curve_names(model, given["curves"]):
        span: Any = starting.setting_of(model, "recruitment_years") or model.years[[0, -1]]
        if given["recruitment_years"] is not None:
            span = starting.window("recruitment_years", given["recruitment_years"], model.years)
        excluded, autocorrelated = given["excluded_years"], given["autocorrelated"] is None
        drawn = bootstrapped(model, names, span, excluded, autocorrelated, draws, scan)
        stock = replace(lean, recruitment_factors=None).start(draws, drawn.multipliers)
        drawn.give_to(stock.stepper)
        shares, note, warnings = drawn.shares, drawn.note, drawn.warnings
    else:
        of_curves = ("recruitment_years", "excluded_years", "autocorrelated")
        if idle := [n for n in of_curves if given[n] is not None]:
            raise InputError(f'{idle[0]} needs curves to fit, such as curves=["ricker"].')
        multipliers, note = _own_recruitment(past, draws, scan)
        stock, shares, warnings = lean.start(draws, multipliers), {}, ()
    stock.use_future(future)

    def measure(stock: Any, step: int) -> dict[str, Floats]:
        year = {name: rows[step] for name, rows in stock.series.items()}
        return {"catch": year["catch"], **model.landings(year), **usual_measure(stock, step)}

    notes = [f"F is {f_meaning(layout)}.", note, *notes]
    if model.future.population.discarded_weight is not None and not layout.limit_counts_discards:
        notes.append("The catch is the landings, as the model's TAC is.")
    if model.future.uncounted:
        notes.append(
            f"Outside the TAC, and so counted in F but not in the catch: "
            f"{', '.join(model.future.uncounted)}. They fish on at any target."
        )
    if model.survival_sd is not None:
        notes.append("As in EqSim, survival has no process error, though the model's own has.")
    return _Scanned(scan_targets(stock, targets, scan, measure), shares, notes, warnings)


def _curve_names(model: CatchAtAgeModel, given: Any) -> list[str]:
    """Empty, if the model is to keep its own curve."""
    if given is None:
        own = starting.setting_of(model, "curve")
        is_changed = getattr(model.source, "steepness", None) or _OWN_RECRUITMENT & {*model.edited}
        if is_changed or not isinstance(own, str | list | tuple):
            return []
        given = own
    given = given.tolist() if isinstance(given, np.ndarray) else given
    require_type(given, str | list | tuple, "curves", 'a list of names, such as ["ricker"]')
    check_curve(given)
    return [given] if isinstance(given, str) else list(given)


def _resampled(past: Past, scan: Scan, given: Mapping[str, Any]) -> tuple[Future, list[str]]:
    picks, notes = dict[str, Ints](), []
    for kind, processes in (("biology", BIOLOGY), ("selectivity", ("selectivity",))):
        label = f"{kind}_years"
        span = past.years[-_WINDOW:][[0, -1]] if given[label] is None else given[label]
        source = PastYears(*starting.window(label, span, past.years))
        varied = [name for name in processes if name in past.varied]
        picks |= {name: source.drawn(name, scan.years, scan.streams) for name in varied}
        if varied:
            notes.append(f"Each year's {kind} is {source}.")
        else:
            notes.append(f"The {kind} is the same in all fitted years, so {label} has no effect.")
    return Future({}, picks, {}), notes
