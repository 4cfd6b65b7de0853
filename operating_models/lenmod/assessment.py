"""A LenMod stock with its data: what `mse.fit` and `mse.condition` take."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mse.errors import InputError
from mse.fitting.assessment import FOR_PROJECTION, Match
from mse.fitting.index import Index
from mse.parameters import Checked, Deviations, Value, check_number, parameter
from mse.recruitment import Recruitment
from operating_models.catch_history import catch_penalty, check_span
from operating_models.lenmod.data import Landings, LengthSamples
from operating_models.lenmod.model import LenModModel
from operating_models.lenmod.parameters import STEPS, Stock
from operating_models.lenmod.reconstruction import Reconstruction
from operating_models.size_samples import check_samples


@dataclass(frozen=True, kw_only=True, eq=False)
class Assessment(Checked):
    """The stock starts in equilibrium with the first five years' mean catch, in the first year
    of `deviations`. As published, that is 20 years before the landings.

    Attributes:
        initial_exploitation: start in equilibrium with this yearly rate instead. A stock that was
            already fished past its highest yield needs it, as no catch can hold it there stably.
        effort_driven: drive the past by the landings' effort, and not by their catch.
            In such a stock that stops small errors from growing year after year.
        catchability: by the first year of each period, CPUE per exploitable tonne in each of the
            eight steps; or None, for the values that best fit the landings' `cpue`.
        creep: catchability rises by this share of its first-year value until `creep_until`.
        yearly_cpue, mean_weight: for stocks without data by step. Give them `log_q=0`.
        prerecruit: undersized lobsters per pot. It sets that index's scale, and is not fitted.
        unfished_years: whose mean settlement defines unfished levels; by default all.
        recruitment: in future; by default, resampled from `unfished_years`.
        effort_cap: the most effort in a future year, as a multiple of the most in the past.
    """

    stock: Stock
    landings: Landings
    log_settlement: Value = parameter("log of mean yearly settlers", at_least=0, at_most=40)
    deviations: Deviations
    catchability: Mapping[int, Sequence[float] | None]
    initial_exploitation: Value = parameter("yearly rate", default=None, at_least=0, below=1)
    effort_driven: bool = False
    creep: float = parameter("yearly rise in catchability", default=0.0, at_least=0)
    creep_until: int | None = parameter("last year of the rise", default=None, whole=True)
    lengths: LengthSamples | None = None
    yearly_cpue: Index | None = None
    mean_weight: Index | None = None
    prerecruit: Index | None = field(default=None, metadata=FOR_PROJECTION)
    unfished_years: tuple[int, int] | None = field(default=None, metadata=FOR_PROJECTION)
    recruitment: Recruitment | None = field(default=None, metadata=FOR_PROJECTION)
    effort_cap: float = field(default=2.0, metadata=FOR_PROJECTION)
    notes: tuple[str, ...] = field(default=(), metadata=FOR_PROJECTION)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.landings, Landings):
            raise InputError("Assessment.landings comes from lenmod.Landings.read(...).")
        years = self.landings.years
        check_number("effort_cap", self.effort_cap, above=0)
        check_span("unfished_years", self.unfished_years, years)
        for name in ("yearly_cpue", "mean_weight", "prerecruit"):
            if index := getattr(self, name):
                index.check_within(name, years)
        if self.lengths:
            check_samples(
                self.lengths.years, self.lengths.sizes, years, self.stock.male.bins.centres
            )
        if not isinstance(self.catchability, Mapping) or not self.catchability:
            raise InputError(
                "Assessment.catchability must be a dict by the first year of a period."
            )
        estimated = any(by_step is None for by_step in self.catchability.values())
        if self.effort_driven and (estimated or np.isnan(self.landings.effort).any()):
            raise InputError("effort_driven needs every year's effort, and given catchabilities.")
        for year, by_step in self.catchability.items():
            if by_step is None and np.isnan(self.landings.cpue).all():
                raise InputError(f"catchability[{year}] cannot be estimated without cpue by step.")
            if by_step is not None and (len(by_step) != STEPS or not min(by_step) > 0):
                raise InputError(f"catchability[{year}] needs {STEPS} values above zero.")

    def matches(self) -> dict[str, Match]:
        past, first = Reconstruction(self), self.landings.years[0]
        found = past.step_matches()
        for name, series in (("yearly_cpue", "cpue"), ("mean_weight", "mean_weight")):
            if index := getattr(self, name):
                found[name] = index.match(past.rows[series][index.years - first])
        return {**found, "uncatchable catch": Match(catch_penalty(past.excess))}

    def operating_model(self) -> LenModModel:
        return LenModModel(self)
