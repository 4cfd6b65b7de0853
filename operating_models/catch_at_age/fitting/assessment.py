"""A finfish stock with its catches, indices and compositions: the likelihoods, and the model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.errors import warn
from mse.fitting.assessment import UNCATCHABLE, Match
from mse.fitting.reweighting import mean_size_residuals, variance_of
from mse.fitting.starts import Starts
from mse.kernels.arrays import Floats, ratio, row_total
from mse.parameters import Estimate, lanes_of
from mse.parameters.aliases import with_aliases
from mse.simulation.recruitment import LognormalRecruitment
from operating_models.catch_at_age.assembling import Measured, assemble
from operating_models.catch_at_age.fitting import checking, freeing, starting
from operating_models.catch_at_age.fitting.inputs import Inputs
from operating_models.catch_at_age.fitting.reconstruction import Reconstruction
from operating_models.catch_at_age.fitting.samples import AgeSamples, Samples
from operating_models.catch_at_age.fitting.stock import of_sex
from operating_models.catch_at_age.fitting.tabulating import MID_YEAR, Tabulator
from operating_models.catch_at_age.future.fitted_years import varied
from operating_models.catch_at_age.model import CatchAtAgeModel
from operating_models.catch_at_age.one_recruit import PerRecruit
from operating_models.catch_at_age.population import Population
from operating_models.common.biology.length_at_age import length_key
from operating_models.common.data import catches
from operating_models.common.data.columns import notes_of
from operating_models.common.inputs import counting_in
from operating_models.common.own_values import differing_sd_note

_ROOM_TO_START = 10  # a first guess must be large enough to supply the catches
_LEAST_SHARE = 1e-5  # added to every bin, so that one stray fish cannot rule the fit


@with_aliases(log_mean_recruits=counting_in("log_recruits", 1000))
@dataclass(frozen=True, kw_only=True, eq=False)
class Assessment(Inputs):
    """With nothing to estimate, `operating_model()` needs no fit.

    Catches are taken as exact, unless their fleet has a `catch_sd`.

    Attributes:
        fleets, surveys: by name. Rules see each survey by its name. `indices` means `surveys`.
        samples: `AgeSamples` and `LengthSamples`, by names of their own.
        log_recruits: by default, estimated within a wide range.
        deviations: by default, one for each year, and for earlier cohorts that samples could see.
        free_first_year: estimate each age's numbers in the first year. Otherwise they are in
            equilibrium at `initial_f`, but for their cohorts' recruitment deviations.
        past_recruitment_sd: a dict by first year, if recruitment varied less in some periods.
        f_deviations, first_year_deviations: hold the parameters that a `catch_sd` and
            `free_first_year` add. They are made for you.
        outside_tac: the fleets that no TAC holds, such as bycatch fleets: a list of those that
            keep their recent F, or a dict of F by name.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, part in (checking.mended(self) | freeing.settled(self)).items():
            object.__setattr__(self, name, part)
        population = Tabulator(self).population(np.zeros(1))
        checking.refuse_the_impossible(self, population)
        warn(*checking.warnings(self), stacklevel=3)
        if self.log_recruits is None:
            object.__setattr__(self, "log_recruits", _usual_log_recruits(self, population))

    def matches(self) -> dict[str, Match]:
        past, first = Reconstruction(self, at_age=bool(self.samples)), self.years[0]
        matches = {}
        for name, survey in self.surveys.items():
            abundance = past.run.sampled.get(name, past.run.series["biomass"])
            matches[name] = survey.match(abundance[survey.years - first])
        matches |= {name: _sample_match(each, past) for name, each in self.samples.items()}
        matches |= freeing.matches(self, past.run.series)
        fished = (past.landings > 0) & past.is_exact[:, 0]
        shortfall = catches.shortfall_ratio(past.landings[fished], past.run.catches[fished])
        penalty = catches.catch_penalty(shortfall) + freeing.max_f_penalty(self)
        return matches | {UNCATCHABLE: Match(penalty)}

    def other_starts(self) -> Starts:
        return starting.other_starts(self)

    def operating_model(self) -> CatchAtAgeModel:
        past, reported = Reconstruction(self, total_at_age=True), self.by_season("reported")
        limits = np.zeros((len(self.fleets), len(self.years)))
        outside = self.outside
        for row, (name, fleet) in zip(limits, self.fleets.items(), strict=True):
            own = fleet.catches
            if own and name not in outside:
                row[-len(own.years) :] = np.nan if own.limits is None else own.limits
        last = [
            each[-1, :, [n not in outside for n in self.fleets]]
            for each in (past.landings, reported)
        ]
        sd, autocorrelation = self.stock.recruitment_sd, self.recruitment_autocorrelation
        sought = (past.landings * past.is_exact[:, 0]).sum(axis=(1, 2))
        taken = [past.run.series[f"catch_{name}"] for name in self.exact_catches]
        notes = (
            *self.notes,
            f"Future biology and selectivity are the means of the last {self.recent_years} years.",
            *checking.notes(self),
            *notes_of(*self.catches.values(), *self.samples.values()),
            *(catches.untaken_note(self.years, sought, row_total(taken)) if taken else ()),
            *freeing.notes(self),
            *differing_sd_note(self.deviations, sd),
        )
        run = past.with_discards()
        recent = run.population.averaged(slice(-self.recent_years, None))
        fitted = past.fitted_years(run)
        return assemble(
            run,
            self.years,
            catches=reported * [not fleet.only_discards for fleet in self.fleets.values()],
            future=recent,
            later=past.later(recent),
            fitted=fitted,
            varied=varied(fitted.population, fitted.discards_follow),
            fish_per_unit=1000,
            indices={name: Measured(each) for name, each in self.surveys.items()},
            recent_years=self.recent_years,
            outside_tac=outside,
            limits=limits.sum(axis=0),
            levels=self.levels,
            lengths=past.tables.lengths(),
            recruitment=self.recruitment or LognormalRecruitment(sd, autocorrelation),
            survival_sd=np.full(len(self.ages), self.survival_sd) if self.survival_sd else None,
            overrun=float(ratio((last[0] - last[1]).sum(), last[1].sum())),
            notes=notes,
            warnings=tuple(checking.warnings(self)),
        )


def _usual_log_recruits(assessment: Inputs, population: Population) -> Estimate:
    """From the stock that would give several times the mean catch at a light F."""
    first, landings = population.during(slice(1)), assessment.landings
    pattern = landings.sum(axis=0) / landings.sum() * population.layout.seasons
    light = float(first.natural_mortality[..., -1, 0].mean())
    per_recruit = PerRecruit(first, pattern[..., None]).yields(light).catch[0]
    start = round(float(np.log(_ROOM_TO_START * landings.sum(axis=(1, 2)).mean() / per_recruit)), 1)
    return Estimate(start, start - 6, start + 6)


def _sample_match(samples: Samples, past: Reconstruction) -> Match:
    """The multinomial likelihood of samples of ages or lengths."""
    numbers = past.numbers_seen_by(samples.of, samples.years - past.assessment.years[0])
    if isinstance(samples, AgeSamples):
        binned = _by_age(samples, numbers.sum(axis=1), past.assessment.ages[0])
    else:
        binned = _by_length(samples, numbers, past)
    shares = binned / np.maximum(binned.sum(axis=1, keepdims=True), 1e-300)
    expected = (shares + _LEAST_SHARE) / (1 + _LEAST_SHARE * len(samples.bins))
    observed, effective = samples.shares, samples.weight * samples.sample_sizes
    counts = effective[:, None] * observed
    best = (counts * np.log(np.where(observed > 0, observed, 1))).sum()

    def table() -> dict[str, Any]:
        first = expected[..., 0]
        residuals = (observed - first) * np.sqrt(effective[:, None] / (first * (1 - first)))
        years, bins = np.meshgrid(samples.years, samples.bins, indexing="ij")
        columns = {"year": years, samples.measure: bins, "observed": observed, "predicted": first}
        return {name: each.ravel() for name, each in {**columns, "residual": residuals}.items()}

    def francis() -> dict[str, Any]:
        residuals = mean_size_residuals(observed, expected[..., 0], samples.bins, effective)
        return {"weight": samples.weight / variance_of(residuals)}

    negative_log_likelihood = best - np.einsum("yb,ybl->l", counts, np.log(expected))
    return Match(negative_log_likelihood, table, "composition", francis)


def _by_age(samples: AgeSamples, numbers: Floats, youngest: int) -> Floats:
    """A class runs from its own age up to the next class's."""
    starts = samples.bins.astype(int) - youngest
    stop = None if samples.plus_group else starts[-1] + 1
    return np.add.reduceat(numbers[:, :stop], starts, axis=1)


def _by_length(samples: Samples, numbers: Floats, past: Reconstruction) -> Floats:
    """Each age's fish are spread over lengths, and lean towards those that the gear selects."""
    assessment, edges = past.assessment, samples.bins
    source: Any = {**assessment.fleets, **assessment.surveys}[samples.of]
    source = assessment.fleets.get(getattr(source, "fleet", None) or "", source)
    ages = assessment.ages[:, None] + getattr(source, "timing", MID_YEAR)
    centres = edges + np.diff(edges, append=2 * edges[-1] - edges[-2]) / 2
    binned = np.zeros((len(numbers), len(edges), numbers.shape[-1]))
    for position, sex in enumerate(past.tables.sexes):
        growth = past.tables.growth("A sample", sex)
        mean = growth.mean_length(ages)
        key = length_key(edges[1:], mean, mean * lanes_of(growth.cv))
        for row, year in enumerate(samples.years):
            spread = key
            for name in ("selectivity", "retention"):
                shape = _in_force(getattr(source, name, None), sex, year)
                if getattr(shape, "by_length", False):
                    spread = spread * shape.at(centres[:, None])
                    spread = ratio(spread, spread.sum(axis=1, keepdims=True))
            binned[row] += (numbers[row, position, :, None] * spread).sum(axis=0)
    return binned


def _in_force(given: Any, sex: str, year: int) -> Any:
    given = of_sex("A selectivity", given, sex)
    if not isinstance(given, Mapping):
        return given
    period = sorted(given)[catches.in_force(given, np.array([year]))[0]]
    return _in_force(given[period], sex, year)
