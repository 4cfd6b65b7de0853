"""The numbers behind one view's pictures on screen, packed small."""

import base64
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints
from mse.plots.selection import pooled_levels, shows_msy
from mse.plots.through_time import has_msy_levels, series_heading
from mse.reporting.read_once import ReadOnce
from mse.statistics.regional import regional
from mse.summaries import futures as pooling
from mse.summaries.futures import STATUS, Futures

MAIN_SERIES = ("biomass", "catch")
ALL_SERIES = (*MAIN_SERIES, "depletion", "tac", "catch_recreational", "profit")
_BAND, _SPREAD = (0.05, 0.5, 0.95), (0.05, 0.25, 0.5, 0.75, 0.95)
_PAST_YEARS, _SINGLES, _KOBE_DOTS = 30, 3, 80
_STATUS_WORDS = {"b_bmsy": ("B/Bmsy", "Bmsy"), "f_fmsy": ("F/Fmsy", "Fmsy")}
_NO_TRAJECTORIES = (
    "This study kept statistics and not trajectories. "
    "Run a short list of rules again to see their projections."
)


def picture_data(
    results: ReadOnce, models: list[str], rules: list[str], series: tuple[str, ...]
) -> dict[str, Any]:
    """`lacking` says why something is not drawn."""
    found = {"spread": _spread(results, models, rules), "futures": None}
    if not results.study.keep_trajectories:
        return found | {"lacking": _NO_TRAJECTORIES}
    try:
        return found | _through_time(results, models, rules, series)
    except InputError as error:  # the models share no years
        return found | {"lacking": str(error).replace("Name one operating_model", "Choose one")}


def _spread(results: ReadOnce, models: list[str], rules: list[str]) -> list[Any]:
    """By statistic, (rules, quantiles). One that repeats another's futures is left out."""
    replicates, found = results.study.replicates, []
    weights = np.repeat(pooling.shares_of(results, models), replicates)
    values = np.array([list(results.by_future(rule, models).values()) for rule in rules])
    values = values.reshape(*values.shape[:2], -1).swapaxes(0, 1)
    for column, own in enumerate(values):
        if not (own.any() and any(np.array_equal(own, other) for other in values[:column])):
            found.append([column, _packed(pooling.weighted_quantiles(own, weights, _SPREAD).T)])
    return found


def _through_time(
    results: ReadOnce, models: list[str], rules: list[str], series: tuple[str, ...]
) -> dict[str, Any]:
    regions = results.study.models[models[0]].regions
    wanted = [*series, *(regional(name, region) for region in regions for name in MAIN_SERIES)]
    past_years = pooling.past_years(results, models)[-_PAST_YEARS:].tolist()
    years = pooling.future_years(results, models).tolist()
    with_msy = [m for m in models if has_msy_levels(results, m) and shows_msy(results, m)]
    has_kobe, lacking = with_msy == models, []
    rows: dict[str, list[Floats]] = {name: [] for name in [*wanted, *(STATUS if has_kobe else ())]}
    zones, ends = [], []
    for rule in rules:  # one at a time, since a rule's futures on every model are large
        futures = Futures(results, rule, models)
        rows = {name: own for name, own in rows.items() if futures.has(name)}
        for name, own in rows.items():
            own.append(np.vstack([futures.quantiles(name, _BAND), futures.singles(name, _SINGLES)]))
        if has_kobe := has_kobe and set(STATUS) <= set(rows):
            zones.append(futures.kobe_zones())
            ends.append(futures.last_status(min(_KOBE_DOTS, len(futures.weights))))
    singles = futures.single_columns(_SINGLES)
    courses = {n: _course(results, models, n, np.array(own), singles) for n, own in rows.items()}
    kobe = None
    if has_kobe:
        kobe = {
            "status": [courses[name] for name in STATUS],
            "ends": _packed(np.array(ends)),
            "shares": _packed(np.array(zones)),
            "last_shares": np.array(zones)[..., -1].round(12).tolist(),
        }
    elif with_msy:
        lacking.append("Some of these models have no Bmsy and Fmsy, so there is no Kobe plot.")
    if "biomass" not in rows:
        lacking.append("These models give biomass in different units, so it is not pooled.")
    if years[0] > past_years[-1] + 1:
        lacking.append("These models' years differ. Only those that all of them have are drawn.")
    drawn = [own for name, own in courses.items() if name not in STATUS]
    times = {"past_years": past_years, "years": [past_years[-1], *years]}
    return {"futures": {**times, "series": drawn, "kobe": kobe}, "lacking": " ".join(lacking)}


def _course(
    results: ReadOnce, models: list[str], name: str, rows: Floats, singles: Ints
) -> dict[str, Any]:
    """`rows` are (rules, quantiles and single futures, years). They gain the last fitted year."""
    values, weights = pooling.past_values(results, models, name)
    past = pooling.weighted_quantiles(values[-_PAST_YEARS:], weights, _BAND)
    start = np.broadcast_to(np.r_[past[:, -1], values[-1, singles]][:, None], (*rows.shape[:2], 1))
    if name in STATUS:
        heading, levels = _STATUS_WORDS[name][0], [(_STATUS_WORDS[name][1], 1.0)]
    else:
        heading = series_heading(results, models[0], name)
        levels = list(pooled_levels(results, models, name).items())
    rules = _packed(np.concatenate([start, rows], axis=2))
    return {"heading": heading, "levels": levels, "past": _packed(past), "rules": rules}


def _packed(values: Floats) -> dict[str, Any]:
    """As 16-bit floats, which are within 0.05%, in a third of the room that text would take."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    scale = 2.0 ** (int(np.frexp(largest)[1]) - 15)
    halves = (values / scale).astype("<f2").tobytes()
    return {"shape": values.shape, "scale": scale, "bytes": base64.b64encode(halves).decode()}
