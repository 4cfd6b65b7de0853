"""Operating models joined as the regions of one fishery, and stepped side by side."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mse.caching.on_demand import OnDemand, fields_only
from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints, ratio, round_to_limit, row_total
from mse.simulation.any_model import is_operating_model
from mse.simulation.model import (
    CORE_SERIES,
    Fishing,
    Future,
    Observed,
    OperatingModel,
    Past,
    all_series,
    hindcast_of,
)
from mse.simulation.recruitment import RegionalRecruitment
from mse.statistics.msy import STILL_RISES, pressure_series
from mse.statistics.regional import TOTAL, WORST, regional

_LEVELS_THAT_ADD = ("unfished", "reference", "bmsy", "msy", "blim")
_TOTALLED = (*CORE_SERIES, "fishing_mortality")  # in each year, for rules to read
_SHARED_CONTROLS = ("tac", "size_limit", "fishing_mortality", "recreational")


@dataclass(frozen=True, eq=False)
class Regions:
    """Several stocks managed together. No animals move between them.

    A region's series, indices and levels end in its name, as "cpue_CRA 8" does. Those without an
    ending are totals. Rules set one TAC, which is shared out, or a dict of them by region, and
    may set some regions' effort instead.

    Attributes:
        models: an operating model for each region, all fitted up to the same year.
        correlation: of their yearly recruitment: one number, or a matrix in the models' order.
    """

    models: Mapping[str, OperatingModel] = field(repr=False)
    correlation: Any = 0.0

    def __post_init__(self) -> None:
        if not (isinstance(self.models, Mapping) and len(self.models) > 1):
            raise InputError("Regions takes a dict of two or more operating models, by name.")
        for name, model in self.models.items():
            if not (isinstance(name, str) and name.strip()) or name in (TOTAL, WORST):
                raise InputError(f"{name!r} cannot be the name of a region.")
            if not is_operating_model(model) or model.past.regions:
                raise InputError(f"Region {name!r} must be one operating model, not {model!r:.60}.")
        self._require_same("end in the same year", lambda past: int(past.years[-1]))
        self._require_same("measure biomass in one unit", lambda past: past.biomass_unit or "eggs")
        object.__setattr__(self, "correlation", _as_matrix(self.correlation, len(self.models)))

    def _require_same(self, what: str, value_of: Callable[[Past], object]) -> None:
        values = {name: value_of(model.past) for name, model in self.models.items()}
        if len(set(values.values())) > 1:
            listed = ", ".join(f"{name!r}: {value}" for name, value in values.items())
            raise InputError(f"Regions must {what}, but they have {listed}.")

    @property
    def converged(self) -> bool:
        return all(getattr(model, "converged", True) for model in self.models.values())

    @cached_property
    def past(self) -> Past:
        """The region with most draws sets their number. The others' are used again in turn."""
        draws = np.arange(max(model.past.draws for model in self.models.values()))
        pasts = {n: m.past.of_draws(draws % m.past.draws) for n, m in self.models.items()}
        return _joined(pasts, self.correlation)

    def start(self, draws: Ints, recruitment: Floats) -> RegionalStock:
        return RegionalStock(self.models, self.past, draws, recruitment)

    __getstate__ = fields_only


def _as_matrix(given: Any, size: int) -> Floats:
    expected = f"Regions.correlation is a number from -1 to 1, or a {size} by {size} matrix of them"
    matrix = np.asarray(given)
    if matrix.dtype.kind not in "fiu" or matrix.shape not in ((), (size, size)):
        raise InputError(f"{expected}, not {given!r:.60}.")
    if not (abs(matrix) <= 1).all():
        raise InputError(f"{expected}. Write 70% as 0.7.")
    matrix = matrix.astype(float) if matrix.ndim else np.where(np.eye(size), 1.0, matrix)
    is_symmetric = np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)
    if not (is_symmetric and np.linalg.eigvalsh(matrix)[0] > -1e-9):
        raise InputError(
            f"No {size} regions can have these correlations. The matrix must be symmetric, with "
            "ones on its diagonal, and its entries must not contradict each other."
        )
    return matrix


def _joined(pasts: Mapping[str, Past], correlation: Floats) -> Past:
    each = list(pasts.values())
    years = min((past.years for past in each), key=len)
    shared = slice(-len(years), None)

    def named(of: Callable[[Past], Mapping[str, Any]], taken: Iterable[str] = ()) -> dict[str, Any]:
        pairs = [(regional(n, r), v) for r, past in pasts.items() for n, v in of(past).items()]
        for name, count in Counter([*taken, *(name for name, _ in pairs)]).most_common(1):
            if count > 1:
                raise InputError(f"Two things would be named {name!r}. Rename a region.")
        return dict(pairs)

    def labelled(of: Callable[[Past], Iterable[str]]) -> tuple[str, ...]:
        common = [text for text in of(each[0]) if all(text in of(past) for past in each)]
        own = (f"{r}: {text}" for r in pasts for text in of(pasts[r]) if text not in common)
        return (*common, *own)

    sectors = tuple({sector: None for past in each for sector in past.sectors})
    own_series = [{name: rows[shared] for name, rows in past.series.items()} for past in each]
    unfished = [_unfished(past) for past in each]
    whole = totals(own_series, unfished, sectors)
    limits = np.sum([past.limits[shared] for past in each], axis=0)
    shares = {name: float(past.limits[-1]) if limits[-1] else 1.0 for name, past in pasts.items()}
    overruns = [past.overrun for past in each]
    mean_overrun = np.average(overruns, weights=list(shares.values()))
    meanings = list(dict.fromkeys(past.biomass_meaning for past in each))
    processes: dict[str, Any] = {name: past.recruitment for name, past in pasts.items()}
    return Past(
        years=years,
        series=whole | named(lambda past: {n: r[shared] for n, r in past.series.items()}, whole),
        references=joined_levels(pasts),
        limits=limits,
        reported_catch=np.sum([past.reported_catch[shared] for past in each], axis=0),
        indices=named(lambda past: {n: _cut(i, shared) for n, i in past.indices.items()}),
        recruitment=RegionalRecruitment(processes, correlation),
        recruitment_multipliers=np.mean([p.recruitment_multipliers[shared] for p in each], axis=0),
        biomass_meaning="; ".join(meanings),
        controls=tuple(c for c in _SHARED_CONTROLS if all(c in past.controls for past in each)),
        overrun=overruns[0] if len(set(overruns)) == 1 else float(mean_overrun),
        lead=max(past.lead for past in each),
        notes=(*labelled(lambda past: past.notes), *_joining_notes(each, years, meanings)),
        warnings=labelled(lambda past: past.warnings),
        health=labelled(lambda past: past.health),
        health_notes=labelled(lambda past: past.health_notes),
        catch_by_fleet={name: past.reported_catch[shared] for name, past in pasts.items()},
        fleet_shares=shares,
        noise=sum(past.noise for past in each),
        biomass_unit=each[0].biomass_unit,
        compositions=named(lambda past: past.compositions),
        samples=named(lambda past: past.samples),
        surveys_at_age=named(lambda past: past.surveys_at_age),
        sectors=sectors,
        regions=pasts,
        effort_fleets=tuple(name for name, past in pasts.items() if "effort" in past.controls),
    )


def joined_levels(pasts: Mapping[str, Past]) -> Mapping[str, Floats]:
    """The whole fishery's reference points and each region's, none worked out until it is read."""
    each = [past.references for past in pasts.values()]
    unfished = [_unfished(past) for past in pasts.values()]

    def total(name: str) -> Floats:
        return row_total([own[name] for own in each])

    known = [name for name in _LEVELS_THAT_ADD if all(name in own for own in each)]
    makers: dict[str, Callable[[], Floats]] = {n: functools.partial(total, n) for n in known}
    makers["unfished"] = lambda: row_total(unfished)
    if all("fmsy" in own for own in each):
        makers["fmsy"] = lambda: _weighted_mean([own["fmsy"] for own in each], unfished)
    if on_demand := [own for own in each if STILL_RISES in own]:
        makers[STILL_RISES] = lambda: np.max([own[STILL_RISES] for own in on_demand], axis=0)
    for region, past in pasts.items():
        own = hindcast_of(past).references
        makers |= {regional(n, region): functools.partial(own.__getitem__, n) for n in own}
    return OnDemand(makers, lambda name: makers[name]())


def _unfished(past: Past) -> Any:
    if "unfished" in past.references:
        return past.references["unfished"]
    return past.series["biomass"][-1] / past.series["depletion"][-1]


def _cut(index: Observed, shared: slice) -> Observed:
    errors = None if index.standard_error is None else index.standard_error[shared]
    return replace(index, values=index.values[shared], standard_error=errors)


def _joining_notes(pasts: list[Past], years: Ints, meanings: list[str]) -> list[str]:
    notes = ["The regions were fitted apart, and no animals move between them."]
    if any("fmsy" in past.references for past in pasts):
        notes.append(
            "The whole fishery's F is the regions' mean, weighted by unfished biomass. Its MSY and "
            "Bmsy are the sums of theirs, which needs each to be fished at its own Fmsy."
        )
    if any(len(past.years) > len(years) for past in pasts):
        notes.append(f"Rules see the regions' data from {years[0]}, the first year that all have.")
    if len(meanings) > 1:
        notes.append(
            "The regions measure biomass and recruitment differently, so their totals add unlike "
            "things. Judge status by region."
        )
    return notes


def totals(
    regions: Sequence[Mapping[str, Floats]], unfished: Sequence[Floats], sectors: Sequence[str] = ()
) -> dict[str, Floats]:
    """The whole fishery's series, from each region's and its `unfished` biomass.

    F has fixed weights, as Fmsy has, so the whole is overfished if every region is.
    """
    added = ["biomass", "catch", "recruitment", *(f"catch_{sector}" for sector in sectors)]
    whole = {name: row_total([own[name] for own in regions if name in own]) for name in added}
    whole["depletion"] = whole["biomass"] / row_total(unfished)
    rates, biomass = ([own[name] for own in regions] for name in ("exploitation_rate", "biomass"))
    whole["exploitation_rate"] = _weighted_mean(rates, biomass)
    pressures = [own[pressure_series(own)] for own in regions]
    return whole | {"fishing_mortality": _weighted_mean(pressures, unfished)}


def _weighted_mean(values: Sequence[Floats], weights: Sequence[Floats]) -> Floats:
    weighted = [value * weight for value, weight in zip(values, weights, strict=True)]
    return ratio(row_total(weighted), row_total(weights))


class RegionalStock:
    """`recruitment` is (years, regions, replicates), and `past` the joined one."""

    def __init__(
        self, models: Mapping[str, OperatingModel], past: Past, draws: Ints, recruitment: Floats
    ) -> None:
        self.past, self.unfished = past, [_unfished(own)[draws] for own in past.regions.values()]
        years = len(recruitment) - past.lead
        self.regions: dict[str, Any] = {}
        for position, (name, model) in enumerate(models.items()):
            multipliers = np.ascontiguousarray(recruitment[: years + model.past.lead, position])
            self.regions[name] = model.start(draws % model.past.draws, multipliers)
        self.series: dict[str, Floats] = {n: np.empty((years, len(draws))) for n in _TOTALLED}
        self.series |= _by_region({name: own.series for name, own in self.regions.items()})

    @property
    def carried(self) -> list[Floats]:
        """Absent if any region lacks it."""
        return [array for stock in self.regions.values() for array in stock.carried]

    def use_noise(self, normals: Floats) -> None:
        for name, own in self.past.regions.items():
            if own.noise:
                self.regions[name].use_noise(normals[:, : own.noise])
                normals = normals[:, own.noise :]

    def use_future(self, future: Future) -> None:
        for name, stock in self.regions.items():
            if future.regions[name] and hasattr(stock, "use_future"):
                stock.use_future(future.regions[name])

    def step(self, step: int, fishing: Fishing) -> None:
        for name, stock in self.regions.items():
            stock.step(step, self.part_of(fishing, name))
        each = [stock.series for stock in self.regions.values()]
        now = [{name: own[name][step] for name in _TOTALLED if name in own} for own in each]
        for name, values in totals(now, self.unfished).items():
            self.series[name][step] = values
        round_to_limit(self.series["catch"][step], fishing.catch)

    def part_of(self, fishing: Fishing, region: str) -> Fishing:
        """An allowance is shared as the last fitted year's recreational catch was."""
        position, allowance = list(self.regions).index(region), fishing.recreational
        if fishing.by_fleet is None:
            catch = fishing.catch * _share(list(self.past.fleet_shares.values()), position)
        else:
            catch = fishing.by_fleet[position]
        if allowance is not None:
            last = [p.series["catch_recreational"][-1].mean() for p in self.past.regions.values()]
            allowance = allowance * _share(last, position)
        effort = fishing.efforts.get(region, fishing.effort)
        return Fishing(
            catch, effort, fishing.size_limit, None, fishing.fishing_mortality, allowance
        )

    def closing_series(self) -> dict[str, Floats]:
        own = {name: all_series(stock) for name, stock in self.regions.items()}
        whole = totals(list(own.values()), self.unfished, self.past.sectors)
        sectors = {name: rows for name, rows in whole.items() if name not in _TOTALLED}
        return sectors | _by_region(own)

    def exploitable_biomass(self, step: int) -> Floats:
        return row_total([stock.exploitable_biomass(step) for stock in self.regions.values()])

    def step_and_sample(self, step: int, fishing: Fishing, kind: str) -> Floats:
        """Only the region sampled is stepped, since this copy of the stock serves nothing else."""
        plain, _, region = kind.partition("_")
        return self.regions[region].step_and_sample(step, self.part_of(fishing, region), plain)

    def past_catches(self, kind: str) -> list[Floats]:
        plain, _, region = kind.partition("_")
        stock = self.regions[region]
        return stock.past_catches(plain) if hasattr(stock, "past_catches") else []


def _by_region(own: Mapping[str, Mapping[str, Floats]]) -> dict[str, Floats]:
    return {regional(n, r): rows for r, series in own.items() for n, rows in series.items()}


def _share(amounts: Sequence[float], position: int) -> float:
    return amounts[position] / sum(amounts) if any(amounts) else 1 / len(amounts)
