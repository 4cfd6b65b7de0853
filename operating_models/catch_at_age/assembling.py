"""From a run through the past to an operating model. Fits and every kind of import end here."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mse.fitting.index import Index
from mse.kernels.arrays import Floats, Ints, ratio, row_total
from mse.kernels.lane_tools import joined, widened
from mse.parameters import lanes_of
from mse.simulation.model import YEARS_SAMPLED, ObservedAtAge
from mse.statistics.msy import STILL_RISES, msy_warnings
from operating_models.catch_at_age import packing
from operating_models.catch_at_age.model import CatchAtAgeModel, Scaled
from operating_models.catch_at_age.population import Layout, Population
from operating_models.catch_at_age.recent_fishing import (
    OutsideTac,
    outside_notes,
    recent_fishing,
    recent_rows,
)
from operating_models.catch_at_age.steady_states import Regime, levels_of
from operating_models.catch_at_age.stepping import Run
from operating_models.common.biology.stock_recruit import HockeyStick
from operating_models.common.data.catches import starting_limits, starting_note
from operating_models.common.data.indices import check_indices

TITLES = {"unfished": "unfished biomass", "msy": "MSY", "bmsy": "Bmsy", "fmsy": "Fmsy"}
_NOTABLE_SHIFT = 0.05  # in a reference point


@dataclass(frozen=True, eq=False)
class Measured:
    """An index of the sampler of its name, or else of `series`. `q_pattern` is 1 in the future."""

    index: Index
    series: str = "biomass"
    q_pattern: Floats | float = 1.0  # (years, 1)
    offset: float = 0.0  # added to what it measures


def assemble(
    run: Run,
    years: Ints,
    *,
    catches: Floats,
    future: Population,
    indices: Mapping[str, Measured],
    recent_years: int,
    later: Population | None = None,
    benchmark: Regime | None = None,
    outside_tac: OutsideTac | None = None,
    past_recruitment_factors: Floats | float = 1.0,
    limits: Floats | None = None,
    levels: Mapping[str, Any] | None = None,
    catch_at_age: ObservedAtAge | None = None,
    notes: tuple[str, ...] = (),
    warnings: tuple[str, ...] = (),
    **settings: Any,
) -> CatchAtAgeModel:
    """`catches` are the reported (years, seasons, fleets); `settings` are the model's fields.

    The run must have kept its catch at age, unless a source can give it.
    `levels` are numbers, or arrays by draw. `later` has the tables that the user gave for the
    years to come. It takes the place of `future` in projections, and not in reference points.
    `catch_at_age` is in single fish, so give the model's `fish_per_unit` with it.
    """
    lanes, fleets = run.f.shape[-1], list(future.layout.fleets)
    taken = [*packing.series_names(fleets), "depletion"]
    check_indices([(name, each.index) for name, each in indices.items()], years, taken)
    regime, recent = recent_fishing(run, catches, future, recent_years, outside_tac)
    if later:
        benchmark, regime = regime, replace(regime, population=later)
    in_place = {name: np.array(level, float, ndmin=1) for name, level in (levels or {}).items()}
    references = levels_of(benchmark or regime, in_place)
    warnings = (*warnings, *msy_warnings(references))
    del references[STILL_RISES]  # these levels are not made on demand, and the model has warned
    series = _series(run, references, regime.uncounted)
    scaled = {}
    for name, each in indices.items():
        index, power = each.index, lanes_of(each.index.power)
        source = name if name in run.sampled else each.series
        abundance = np.maximum({**run.series, **run.sampled}[source] + each.offset, 0)
        abundance = abundance * each.q_pattern ** (1 / power)
        q = index.catchability(abundance[index.years - years[0]])
        scaled[name] = Scaled(index.observed(years), source, q, power, each.offset)
        series[name] = q * abundance**power
    parents = joined(run.start.ssb, run.series["biomass"])[: len(years)]
    expected = run.population.expected_recruits(parents) * past_recruitment_factors
    multipliers = ratio(run.series["recruitment"], expected)
    under_tac = catches * ~future.layout.among_fleets(regime.uncounted)[:, 0]
    totals, by_fleet = under_tac.sum(axis=(1, 2)), under_tac[recent].sum(axis=(0, 1))
    notes = (
        *notes,
        *_meanings(references, regime.population, years[recent]),
        *outside_notes(regime),
    )
    if benchmark:
        ours = {name: references[name] for name in TITLES if name not in in_place}
        notes = (*notes, *_shifts(ours, regime), *_counted_apart(benchmark, regime))
    return CatchAtAgeModel(
        years=years,
        series={name: np.array(rows) for name, rows in widened(series, lanes).items()},
        multipliers=np.maximum(multipliers, 1e-30),
        references={name: np.array(each) for name, each in widened(references, lanes).items()},
        catch_by_fleet=dict(zip(fleets, catches.sum(axis=1).T, strict=True)),
        limits=starting_limits(limits, totals),
        indices=scaled,
        state=run.end,
        past_at_age=run.caught[-YEARS_SAMPLED:].copy(),
        future=regime,
        benchmark=benchmark or regime,
        fleet_shares=dict(zip(fleets, (by_fleet / by_fleet.sum()).tolist(), strict=True)),
        season_shares=_season_shares(catches, future, recent_years),
        notes=(*notes, starting_note(years, limits, totals)),
        warnings=warnings,
        has_future_rows=later is not None,
        catch_at_age=catch_at_age,
        **settings,
    )


def _series(run: Run, levels: Mapping[str, Floats], outside: Collection[str]) -> dict[str, Floats]:
    layout = run.population.layout
    series = {**run.series, "depletion": run.series["biomass"] / levels["unfished"]}
    for area in layout.named_areas:
        series[f"depletion_{area}"] = ratio(series[f"biomass_{area}"], levels[f"unfished_{area}"])
    if outside:
        series["catch"] = row_total(
            [series[f"catch_{n}"] for n in layout.fleets if n not in outside]
        )
    return series


def _season_shares(catches: Floats, future: Population, recent_years: int) -> Floats:
    """From each fleet's own latest years of fishing; evenly for one that has never fished."""
    lengths = np.array(future.layout.season_lengths)
    by_fleet = [
        own[recent_rows(own, recent_years)].sum(axis=0) if own.any() else lengths
        for own in np.moveaxis(catches, 2, 0)
    ]
    by_season = np.column_stack(by_fleet)
    return ratio(by_season, by_season.sum(axis=0))


def f_meaning(layout: Layout) -> str:
    first, last = layout.f_ages
    mean = f"that at age {first}" if first == last else f"the mean over ages {first}-{last}"
    return {
        "mean": mean,
        "weighted_mean": f"{mean}, weighted by numbers",
        "fully_selected": "the sum of the fleets' fully selected F",
        "biomass": f"the weight killed over the biomass of age {first} and older",
        "numbers": f"the number killed over the number of age {first} and older",
    }[layout.f_basis]


def _meanings(references: Mapping[str, Floats], future: Population, recent: Ints) -> Iterator[str]:
    layout = future.layout
    rate = "catch over total biomass at the start of the year"
    yield f"F is {f_meaning(layout)}, and the exploitation rate is {rate}."
    if future.discarded_weight is not None:
        meaning = "include" if layout.limit_counts_discards else "are landings, and leave out"
        yield f"Catch, TACs and MSY {meaning} the discards that die."
    if len(layout.fleets) * layout.seasons > 1:
        yield f"Catch and F are spread over fleets and seasons as in {recent[0]}-{recent[-1]}."
    if isinstance(future.curve, HockeyStick):
        at_break = lanes_of(future.curve.breakpoint) * future.unfished_ssb
        if not np.median(references["bmsy"] / at_break) > 1 + _NOTABLE_SHIFT:
            yield (
                "Fmsy takes the stock to the hockey stick's break, where any more fishing would "
                "collapse it. It is an equilibrium figure, and far above a safe F."
            )
    for name, levels in references.items():
        if share := np.isnan(levels).mean():
            yield f"{name} is NaN in {share:.0%} of draws, where no F that can be reached gives it."


def _counted_apart(benchmark: Regime, future: Regime) -> Iterator[str]:
    if not future.population.layout.limit_counts_discards:
        return
    if fleets := [name for name in future.uncounted if name not in benchmark.uncounted]:
        yield (
            f"As in the assessment, MSY includes the catch of {', '.join(fleets)}. So at Fmsy the "
            "series catch, which leaves that out, settles below MSY."
        )


def _shifts(references: Mapping[str, Floats], future: Regime) -> Iterator[str]:
    """Says so if the projection's own reference points are not those that it is judged by."""
    own = future.first_lane().equilibria().msy_levels() if references else {}
    shifts = {n: float(ratio(own[n], references[n][:1])[0]) - 1 for n in references}
    if listed := [f"{TITLES[n]} {by:+.0%}" for n, by in shifts.items() if abs(by) > _NOTABLE_SHIFT]:
        yield (
            "The model's own reference points keep the assessment's benchmark conditions. Under "
            "its projected biology, selectivity and recruitment, before any changes by a scenario, "
            f"they would differ: {', '.join(listed)}."
        )
