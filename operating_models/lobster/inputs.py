"""A stock's parameters and data, checked against each other."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from mse.errors import InputError
from mse.fitting.assessment import FOR_PROJECTION, for_projection
from mse.fitting.index import Index
from mse.parameters import Checked, Deviations, Value, parameter
from operating_models.common.data.catches import check_span
from operating_models.common.data.indices import check_indices, check_names
from operating_models.common.data.samples import check_samples
from operating_models.common.inputs import SharedInputs
from operating_models.lobster.data.catches import Catches, Future
from operating_models.lobster.data.lengths import LengthSamples
from operating_models.lobster.data.tags import Tags
from operating_models.lobster.layout import OUTPUTS
from operating_models.lobster.stock import Stock

_OTHER_INDICES = ("catch_rate", "prerecruit", "settlement")
_TAKEN_NAMES = (*_OTHER_INDICES, *OUTPUTS, "effort", "lengths", "tags")


@dataclass(frozen=True)
class Reserve(Checked):
    """A marine reserve that takes a share of the stock, and of all later recruits, out of reach."""

    year: int = parameter("first year of the reserve", whole=True)
    share: float = parameter("of the stock", at_least=0, below=1)


@dataclass(frozen=True, kw_only=True, eq=False)
class Inputs(SharedInputs):
    """The fields of `Assessment`, which says what they mean."""

    stock: Stock
    log_r0: Value = parameter("log of mean yearly recruits of each sex", at_least=0, at_most=40)
    deviations: Deviations
    catches: Catches
    cpue: Index | Mapping[str, Index] | None = None
    catch_rate: Index | None = None
    prerecruit: Index | None = None
    settlement: Index | None = None
    settlement_lag: int = parameter("years", default=0, whole=True, at_least=0, at_most=20)
    lengths: LengthSamples | None = None
    tags: Tags | None = None
    reserve: Reserve | None = None
    future: Future = field(default_factory=Future, metadata=FOR_PROJECTION)
    reference_years: tuple[int, int] | None = field(default=None, metadata=FOR_PROJECTION)
    reference_cpue: float | None = for_projection(
        parameter("target CPUE, in the unit of the current series", default=None, above=0)
    )
    with_msy: bool = field(default=False, metadata=FOR_PROJECTION)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.catches, Catches):
            raise InputError("Assessment.catches comes from lobster.Catches.read(...).")
        years = self.catches.years
        check_names(self.cpue_series, _TAKEN_NAMES)
        for name, index in self.indices.items():
            check_indices([(name, index)], years, seasons=0 if name == "settlement" else 2)
        if self.lengths:
            check_samples(self.lengths.years, self.lengths.sizes, years, self.stock.bins.centres)
        check_span("reference_years", self.reference_years, years)
        if self.reference_cpue and (self.reference_years or not self.cpue_series):
            raise InputError("reference_cpue needs a cpue series, and replaces reference_years.")
        if (self.stock.seasons_from or years[0]) > years[-1] + 1:
            raise InputError("seasons_from cannot be in the future: projections have two seasons.")
        if self.reserve and self.reserve.year < years[0]:
            raise InputError(f"The reserve begins before the catch history, in {years[0]}.")

    @property
    def indices(self) -> dict[str, Index]:
        others = {name: getattr(self, name) for name in _OTHER_INDICES}
        return self.cpue_series | {name: each for name, each in others.items() if each is not None}

    @property
    def cpue_series(self) -> dict[str, Index]:
        if isinstance(self.cpue, Mapping):
            return dict(self.cpue)
        return {} if self.cpue is None else {"cpue": self.cpue}

    @property
    def current_cpue(self) -> str | None:
        """The series that gives effort: the one named "cpue", or else the one that ends last."""
        series = self.cpue_series
        ending_last = max(series, key=lambda name: series[name].years.max(), default=None)
        return "cpue" if "cpue" in series else ending_last
