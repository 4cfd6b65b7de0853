"""A finfish stock with its catches, indices and compositions: the likelihoods, and the model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mse.errors import InputError
from mse.fitting.assessment import UNCATCHABLE, Match
from mse.kernels.arrays import Floats, ratio
from mse.parameters import Estimate, lanes_of
from mse.parameters.changes import dotted, walk
from mse.simulation.recruitment import LognormalRecruitment
from operating_models.catch_at_age.assembling import Measured, assemble
from operating_models.catch_at_age.fitting import compositions
from operating_models.catch_at_age.fitting.inputs import Inputs
from operating_models.catch_at_age.fitting.reconstruction import Reconstruction
from operating_models.catch_at_age.fitting.tabulating import Tabulator
from operating_models.catch_at_age.model import CatchAtAgeModel
from operating_models.catch_at_age.per_recruit import PerRecruit
from operating_models.catch_at_age.population import Population
from operating_models.common.data.by_age import ByAge, require_shares
from operating_models.common.data.catches import catch_penalty, shortfall_ratio, untaken_note
from operating_models.common.data.columns import notes_of
from operating_models.common.own_values import differing_sd_note

_ROOM_TO_START = 10  # a first guess must be large enough to supply the catches
_HIGHEST_M = 5


@dataclass(frozen=True, kw_only=True, eq=False)
class Assessment(Inputs):
    """Catches are taken as exact. With nothing to estimate, `operating_model()` needs no fit.

    Attributes:
        fleets, surveys: by name. Rules see each survey by its name.
        samples: `AgeSamples` and `LengthSamples`, by names of their own.
        log_recruits: by default, estimated within a wide range.
        deviations: by default, one for each year, and for earlier cohorts that samples could see.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        tables = Tabulator(self)
        population = tables.population(np.zeros(1))
        _check_biology(self, tables, population)
        if self.log_recruits is None:
            object.__setattr__(self, "log_recruits", _usual_log_recruits(self, population))

    def matches(self) -> dict[str, Match]:
        past, first = Reconstruction(self, at_age=bool(self.samples)), self.years[0]
        sought, taken = _catches(past)
        return {
            **{
                n: each.match(past.measured_by(n)[each.years - first])
                for n, each in self.surveys.items()
            },
            **{name: compositions.match(each, past) for name, each in self.samples.items()},
            UNCATCHABLE: Match(catch_penalty(shortfall_ratio(sought, taken))),
        }

    def operating_model(self) -> CatchAtAgeModel:
        past, last = Reconstruction(self, total_at_age=True), int(self.years[-1])
        reported = self.by_season("reported")
        limits = [
            np.full(1, np.nan) if f.catches.limits is None else f.catches.limits[-1:]
            for f in self.fleets.values()
        ]
        tables = [(dotted(path), node) for path, node in walk(self) if isinstance(node, ByAge)]
        notes = (
            *self.notes,
            f"Future biology and selectivity are the means of the last {self.recent_years} years.",
            *(note for label, table in tables for note in table.repeat_note(label, last)),
            *notes_of(*(fleet.catches for fleet in self.fleets.values())),
            *untaken_note(self.years, past.landings.sum(axis=(1, 2)), past.run.series["catch"]),
            *differing_sd_note(self.deviations, self.stock.recruitment_sd),
        )
        return assemble(
            past.run,
            self.years,
            catches=reported,
            future=past.population.averaged(slice(-self.recent_years, None)),
            indices={
                n: Measured(s, n if n in past.run.sampled else "biomass")
                for n, s in self.surveys.items()
            },
            recent_years=self.recent_years,
            limits=np.sum(limits, axis=0),
            levels=self.levels,
            lengths=past.tables.lengths(),
            recruitment=LognormalRecruitment(
                self.stock.recruitment_sd, self.recruitment_autocorrelation
            ),
            survival_sd=np.full(len(self.ages), self.survival_sd) if self.survival_sd else None,
            overrun=float(ratio((past.landings - reported)[-1].sum(), reported[-1].sum())),
            notes=notes,
        )


def _catches(past: Reconstruction) -> tuple[Floats, Floats]:
    """Each catch that was sought, and what each lane took of it."""
    fished = past.landings > 0
    return past.landings[fished], past.run.catches[fished]


def _check_biology(assessment: Inputs, tables: Tabulator, population: Population) -> None:
    require_shares("Stock.maturity", tables.table("Stock.maturity", assessment.stock.maturity))
    mortality = population.natural_mortality
    if not (mortality[..., -1, :].all() and mortality.max() <= _HIGHEST_M):
        raise InputError(
            f"Stock.natural_mortality is a yearly rate, above 0 and at most {_HIGHEST_M}."
        )
    if not (population.unfished_spawners > 0).all():
        raise InputError("The stock has no spawners: its maturity or weight is zero at every age.")
    if population.movement is not None:
        require_shares("Stock.movement out of an area", population.movement.sum(axis=4))
    for path, shape in walk(assessment):
        middle = getattr(shape, "half", getattr(shape, "peak", None))
        if (
            middle is not None
            and not shape.by_length
            and lanes_of(middle)[0] > 2 * assessment.ages[-1]
        ):
            raise InputError(
                f"{dotted(path)} lies far beyond the oldest age. If it is in lengths, give "
                "by_length=True."
            )
    for name, fleet in assessment.fleets.items():
        require_shares(f"The retention of {name!r}", tables.retention(name, fleet))
        if not tables.gear[name][1].any(axis=(1, 2)).all():
            raise InputError(
                f"The fleet {name!r} can land no fish: its selectivity is zero at every age."
            )


def _usual_log_recruits(assessment: Inputs, population: Population) -> Estimate:
    """From the stock that would give several times the mean catch at a light F."""
    first, landings = population.during(slice(1)), assessment.landings
    pattern = landings.sum(axis=0) / landings.sum() * population.layout.seasons
    light = float(first.natural_mortality[..., -1, 0].mean())
    per_recruit = PerRecruit(first, pattern[..., None]).yields(light).catch[0]
    start = round(float(np.log(_ROOM_TO_START * landings.sum(axis=(1, 2)).mean() / per_recruit)), 1)
    return Estimate(start, start - 6, start + 6)
