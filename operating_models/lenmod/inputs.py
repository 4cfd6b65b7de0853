"""A stock's parameters and data, checked against each other."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mse.errors import InputError
from mse.fitting.assessment import FOR_PROJECTION
from mse.fitting.index import Index
from mse.parameters import Deviations, Value, parameter
from mse.parameters.aliases import with_aliases
from operating_models.common.data.catches import check_span
from operating_models.common.data.indices import check_indices
from operating_models.common.data.samples import check_samples
from operating_models.common.inputs import Creep, EffortInputs
from operating_models.lenmod.data import Landings
from operating_models.lenmod.lengths import LengthSamples
from operating_models.lenmod.parameters import STEPS
from operating_models.lenmod.stock import Stock


@with_aliases(catches="landings", cpue="yearly_cpue")
@dataclass(frozen=True, kw_only=True, eq=False)
class Inputs(EffortInputs, Creep):
    """The fields of `Assessment`, which says what they mean."""

    stock: Stock
    landings: Landings
    log_settlement: Value = parameter("log of mean yearly settlers", at_least=0, at_most=40)
    deviations: Deviations
    catchability: Mapping[int, Sequence[float] | None] = field(metadata={"years": True})
    initial_exploitation: Value = parameter("yearly rate", default=None, at_least=0, below=1)
    effort_driven: bool = False
    lengths: LengthSamples | None = None
    yearly_cpue: Index | None = None
    mean_weight: Index | None = None
    prerecruit: Index | None = field(default=None, metadata=FOR_PROJECTION)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.landings, Landings):
            raise InputError("Assessment.landings comes from lenmod.Landings.read(...).")
        years = self.landings.years
        check_span("unfished_years", self.unfished_years, years)
        given = {name: getattr(self, name) for name in ("yearly_cpue", "mean_weight", "prerecruit")}
        check_indices((item for item in given.items() if item[1] is not None), years)
        if lengths := self.lengths:
            check_samples(lengths.years, lengths.sizes, years, self.stock.male.bins.centres)
        if not isinstance(self.catchability, Mapping) or not self.catchability:
            raise InputError("Assessment.catchability must be a dict by each period's first year.")
        estimated = any(by_step is None for by_step in self.catchability.values())
        if self.effort_driven and (estimated or np.isnan(self.landings.effort).any()):
            raise InputError("effort_driven needs every year's effort, and given catchabilities.")
        for year, by_step in self.catchability.items():
            if by_step is None and np.isnan(self.landings.cpue).all():
                raise InputError(f"catchability[{year}] cannot be estimated without cpue by step.")
            if by_step is not None and (len(by_step) != STEPS or not min(by_step) > 0):
                raise InputError(f"catchability[{year}] needs {STEPS} values above zero.")
