"""A finfish stock with its catches, indices and compositions: the likelihoods, and the model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mse.fitting.assessment import UNCATCHABLE, Match
from mse.kernels.arrays import ratio
from mse.parameters import Estimate
from mse.parameters.aliases import with_aliases
from mse.simulation.recruitment import LognormalRecruitment
from operating_models.catch_at_age.assembling import Measured, assemble
from operating_models.catch_at_age.fitting import checking, compositions
from operating_models.catch_at_age.fitting.inputs import Inputs
from operating_models.catch_at_age.fitting.reconstruction import Reconstruction
from operating_models.catch_at_age.fitting.tabulating import Tabulator
from operating_models.catch_at_age.importing import announce
from operating_models.catch_at_age.model import CatchAtAgeModel
from operating_models.catch_at_age.per_recruit import PerRecruit
from operating_models.catch_at_age.population import Population
from operating_models.common.data.catches import catch_penalty, shortfall_ratio, untaken_note
from operating_models.common.data.columns import notes_of
from operating_models.common.own_values import differing_sd_note
from operating_models.common.units import counting_in

_ROOM_TO_START = 10  # a first guess must be large enough to supply the catches


@with_aliases(log_mean_recruits=counting_in("log_recruits", 1000))
@dataclass(frozen=True, kw_only=True, eq=False)
class Assessment(Inputs):
    """Catches are taken as exact. With nothing to estimate, `operating_model()` needs no fit.

    Attributes:
        fleets, surveys: by name. Rules see each survey by its name. `indices` means `surveys`.
        samples: `AgeSamples` and `LengthSamples`, by names of their own.
        log_recruits: by default, estimated within a wide range.
        deviations: by default, one for each year, and for earlier cohorts that samples could see.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, part in checking.mended(self).items():
            object.__setattr__(self, name, part)
        population = Tabulator(self).population(np.zeros(1))
        checking.refuse_the_impossible(self, population)
        announce(checking.warnings(self))
        if self.log_recruits is None:
            object.__setattr__(self, "log_recruits", _usual_log_recruits(self, population))

    def matches(self) -> dict[str, Match]:
        past, first = Reconstruction(self, at_age=bool(self.samples)), self.years[0]
        fished, surveys = past.landings > 0, self.surveys.items()
        shortfall = shortfall_ratio(past.landings[fished], past.run.catches[fished])
        return {
            **{name: s.match(past.measured_by(name)[s.years - first]) for name, s in surveys},
            **{name: compositions.match(each, past) for name, each in self.samples.items()},
            UNCATCHABLE: Match(catch_penalty(shortfall)),
        }

    def operating_model(self) -> CatchAtAgeModel:
        past, reported = Reconstruction(self, total_at_age=True), self.by_season("reported")
        limits = np.zeros((len(self.fleets), len(self.years)))
        for row, catches in zip(limits, (f.catches for f in self.fleets.values()), strict=True):
            row[-len(catches.years) :] = np.nan if catches.limits is None else catches.limits
        sources = {name: name if name in past.run.sampled else "biomass" for name in self.surveys}
        sd, autocorrelation = self.stock.recruitment_sd, self.recruitment_autocorrelation
        notes = (
            *self.notes,
            f"Future biology and selectivity are the means of the last {self.recent_years} years.",
            *checking.notes(self),
            *notes_of(*(fleet.catches for fleet in self.fleets.values()), *self.samples.values()),
            *untaken_note(self.years, past.landings.sum(axis=(1, 2)), past.run.series["catch"]),
            *differing_sd_note(self.deviations, sd),
        )
        return assemble(
            past.run,
            self.years,
            catches=reported,
            future=past.population.averaged(slice(-self.recent_years, None)),
            indices={name: Measured(each, sources[name]) for name, each in self.surveys.items()},
            recent_years=self.recent_years,
            limits=limits.sum(axis=0),
            levels=self.levels,
            lengths=past.tables.lengths(),
            recruitment=self.recruitment or LognormalRecruitment(sd, autocorrelation),
            survival_sd=np.full(len(self.ages), self.survival_sd) if self.survival_sd else None,
            overrun=float(ratio((past.landings - reported)[-1].sum(), reported[-1].sum())),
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
