"""A rule's trajectories, and the fitted past, pooled over operating models by their weights."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import reduce

import numpy as np

from mse.errors import InputError, look_up
from mse.kernels.arrays import Flags, Floats, Ints
from mse.statistics.msy import _ROUNDING, KOBE_ZONES, pressure_series
from mse.summaries.stored import StoredResults

ZONES = ("green", "yellow", "orange", "red")
STATUS = ("b_bmsy", "f_fmsy")
_LEVELS = {"b_bmsy": "bmsy", "f_fmsy": "fmsy"}
MOST_FUTURES = 10_000  # kept for quantiles; more would not move a band visibly
_GOLDEN = (math.sqrt(5) - 1) / 2  # steps of this size never fall in with a grid's order


class Futures:
    """One rule's futures on several models, each of which counts by its weight.

    `years` are the projected years that all the models have. A series is any column of the
    trajectories, or "b_bmsy" or "f_fmsy". To save memory, `names` keeps only those and these two.
    Kobe zones count every replicate; the rest use about `MOST_FUTURES`, if there are more.
    """

    def __init__(
        self,
        results: StoredResults,
        rule: str,
        models: Sequence[str],
        names: Collection[str] | None = None,
    ) -> None:
        self._results, self._rule, self._models = results, rule, list(models)
        self._shares = shares_of(results, models)
        self.years = future_years(results, models)
        self._replicates = kept_replicates(results, models)
        self._kept: list[dict[str, Floats]] = []
        for model, kept in zip(models, self._replicates, strict=True):
            series, rows = results.series(rule, model), self._rows(model)
            if names is not None and set(names) <= {*series, *STATUS}:
                wanted = (*names, "biomass", pressure_series(series))
                series = {name: series[name] for name in wanted if name in series}
            self._kept.append({name: each[rows][:, kept] for name, each in series.items()})
        self._counts = np.array([len(kept) for kept in self._replicates])
        self.weights = future_weights(results, models)

    def has(self, name: str) -> bool:
        """Whether every model has this series, in the same unit."""
        if name in STATUS:
            return all(_LEVELS[name] in self._results.hindcast(m).references for m in self._models)
        is_everywhere = all(name in own for own in self._kept)
        return is_everywhere and len(units_of(self._results, self._models, name)) == 1

    def values(self, name: str) -> Floats:
        """(years, futures), where each future counts by its entry in `weights`."""
        check_units(self._results, self._models, name)
        parts = zip(self._models, self._kept, self._replicates, strict=True)
        return np.hstack([_series_of(self._results, m, name, own, kept) for m, own, kept in parts])

    def quantiles(self, name: str, levels: Sequence[float]) -> Floats:
        """(levels, years)."""
        return weighted_quantiles(self.values(name), self.weights, levels)

    def singles(self, name: str, count: int) -> Floats:
        """(count, years): the same futures for every series and rule, drawn by weight."""
        return self.values(name)[:, self.single_columns(count)].T

    def single_columns(self, count: int) -> Ints:
        """Where the `singles` are in `values`, and in `past_values`."""
        return self._at((0.5 + _GOLDEN * np.arange(count)) % 1)

    def sample(self, name: str, count: int) -> Floats:
        """(count, years): each model gives futures in proportion to its weight, so some repeat."""
        return self.values(name)[:, self._at((0.5 + np.arange(count)) / count)].T

    def last_status(self, count: int) -> Floats:
        """(2, count): B/Bmsy and F/Fmsy in the last year, drawn in proportion to weight."""
        return np.array([self.sample(name, count)[:, -1] for name in STATUS])

    def kobe_zones(self) -> Floats:
        """(4, years): the shares of green, yellow, orange and red."""
        results, every = self._results, np.arange(self._results.study.replicates)
        if (self._counts == len(every)).all():
            return zone_shares(self.values("b_bmsy"), self.values("f_fmsy"), self.weights)
        zones = np.zeros((len(ZONES), len(self.years)))
        for model, share in zip(self._models, self._shares, strict=True):
            series = results.series(self._rule, model)
            size, pressure = (_series_of(results, model, name, series, every) for name in STATUS)
            zones += share * zone_shares(size, pressure)[:, self._rows(model)]
        return zones

    def _rows(self, model: str) -> Flags:
        return np.isin(self._results.projected_years(model), self.years)

    def _at(self, places: Floats) -> Ints:
        """A future from the model at each place, from 0 to 1, along the summed weights."""
        model = np.searchsorted(np.cumsum(self._shares)[:-1], places, side="right")
        starts = np.cumsum(self._counts) - self._counts
        return starts[model] + np.arange(len(places)) % self._counts[model]


def future_years(results: StoredResults, models: Sequence[str]) -> Ints:
    """The projected years that all these models have."""
    return _shared_years(models, results.projected_years, "projected")


def past_years(results: StoredResults, models: Sequence[str]) -> Ints:
    """The fitted years that all these models have."""
    return _shared_years(models, lambda model: results.hindcast(model).years, "fitted")


def past_values(results: StoredResults, models: Sequence[str], name: str) -> tuple[Floats, Floats]:
    """(past years, futures) and each future's weight, in the order of `Futures.values`.

    A series that a model does not have in its past is NaN.
    """
    check_units(results, models, name)
    years, pieces = past_years(results, models), []
    for model, kept in zip(models, kept_replicates(results, models), strict=True):
        past = results.hindcast(model)
        if name in STATUS and _numerator(name, past.series) in past.series:
            own = _series_of(results, model, name, past.series, np.arange(past.draws))
        else:
            own = past.series.get(name, np.full((len(past.years), past.draws), np.nan))
        pieces.append(own[np.isin(past.years, years)][:, kept % past.draws])
    return np.hstack(pieces), future_weights(results, models)


def past_quantiles(
    results: StoredResults, models: Sequence[str], name: str, levels: Sequence[float]
) -> Floats:
    """(levels, years), for the years that `past_years` gives."""
    return weighted_quantiles(*past_values(results, models, name), levels)


def weighted_quantiles(values: Floats, weights: Floats, levels: Sequence[float]) -> Floats:
    """(levels, rows): the least value with that share of a row's weight at or below it.

    This is the summary's definition. Missing values are left out.
    """
    found = np.full((len(levels), len(values)), np.nan)
    for at, row in enumerate(values):
        order = np.argsort(row)[: np.count_nonzero(~np.isnan(row))]
        if len(order):
            summed = np.cumsum(weights[order])
            found[:, at] = row[order[summed.searchsorted((np.array(levels) - 1e-12) * summed[-1])]]
    return found


def zone_shares(size: Floats, pressure: Floats, weights: Floats | None = None) -> Floats:
    """(4, years) shares of `ZONES`, from (years, futures) ratios, as `kobe_probability` has it."""
    large, light = size >= 1 - _ROUNDING, pressure <= 1 + _ROUNDING
    inside = [(large == KOBE_ZONES[zone][0]) & (light == KOBE_ZONES[zone][1]) for zone in ZONES]
    return np.asarray(np.average(inside, axis=-1, weights=weights))


def shares_of(results: StoredResults, models: Sequence[str]) -> Floats:
    """Each model's share of these models' weight."""
    if not len(models):
        raise InputError("Name at least one operating model.")
    weights = np.array([look_up("operating model", m, results.study.models).weight for m in models])
    return weights / weights.sum()


def kept_replicates(results: StoredResults, models: Sequence[str]) -> list[Ints]:
    """Each model's replicates: all, or its share of `MOST_FUTURES`."""
    total = results.study.replicates
    if total * len(models) <= MOST_FUTURES:
        return [np.arange(total)] * len(models)
    counts = np.minimum(np.ceil(MOST_FUTURES * shares_of(results, models)), total).astype(int)
    # Models share their random numbers, so each takes up where the one before left off.
    return [np.arange(end - n, end) % total for n, end in zip(counts, counts.cumsum(), strict=True)]


def future_weights(results: StoredResults, models: Sequence[str]) -> Floats:
    """The weight of each of the `kept_replicates`, model after model. They sum to 1."""
    counts = np.array([len(kept) for kept in kept_replicates(results, models)])
    return np.repeat(shares_of(results, models) / counts, counts)


def units_of(results: StoredResults, models: Sequence[str], name: str) -> dict[str, str]:
    """Each unit that these models give a series in, with one model that does."""
    is_biomass = name.startswith(("biomass", "dynamic_b0", "estimated_biomass"))
    records = {model: results.study.models[model] for model in reversed(models)}
    return {
        record.biomass_unit if is_biomass else record.index_units.get(name, ""): model
        for model, record in records.items()
    }


def check_units(results: StoredResults, models: Sequence[str], name: str) -> None:
    if len(units := units_of(results, models, name)) > 1:
        each = ", ".join(f"{unit or 'none'} in {model!r}" for unit, model in units.items())
        raise InputError(
            f"{name} cannot be pooled, since its unit differs between models: {each}. "
            "Name one operating_model, or use a ratio such as depletion."
        )


def _series_of(
    results: StoredResults, model: str, name: str, series: Mapping[str, Floats], replicates: Ints
) -> Floats:
    """A ratio is over its draw's own level, which some models work out only when it is read."""
    if name in STATUS:
        past = results.hindcast(model)
        if _LEVELS[name] not in past.references:
            raise InputError(f"Model {model!r} has no Bmsy and Fmsy.")
        level = past.references[_LEVELS[name]][replicates % past.draws]
        return series[_numerator(name, series)] / level
    try:
        return look_up("series", name, series)
    except InputError as error:
        raise InputError(f"In model {model!r}: {error}") from None


def _numerator(ratio: str, series: Collection[str]) -> str:
    return "biomass" if ratio == "b_bmsy" else pressure_series(series)


def _shared_years(models: Sequence[str], years_of: Callable[[str], Ints], kind: str) -> Ints:
    spans = {model: years_of(model) for model in models}
    shared: Ints = reduce(np.intersect1d, spans.values())
    if not len(shared):
        early, late = min(spans, key=lambda m: spans[m][-1]), max(spans, key=lambda m: spans[m][0])
        raise InputError(
            f"These models cannot be pooled by year: the {kind} years of {early!r} end in "
            f"{spans[early][-1]}, and those of {late!r} start in {spans[late][0]}. "
            "Name one operating_model."
        )
    return shared
