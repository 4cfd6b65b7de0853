"""A stock's parameters and data, checked against each other."""

from __future__ import annotations

from dataclasses import dataclass, field

from mse.errors import InputError
from mse.fitting.assessment import FOR_PROJECTION
from mse.fitting.index import Index
from mse.simulation.recruitment import Recruitment
from mse.support.parameters import Checked, Deviations, Value, parameter
from operating_models.catch_history import check_span
from operating_models.lobster.catches import Catches, Future
from operating_models.lobster.lengths import LengthSamples
from operating_models.lobster.stock import Stock
from operating_models.lobster.tags import Tags
from operating_models.size_samples import check_samples


@dataclass(frozen=True)
class Reserve(Checked):
    """A marine reserve that takes a share of the stock, and of all later recruits, out of reach."""

    year: int = parameter("first year of the reserve", whole=True)
    share: float = parameter("of the stock", at_least=0, below=1)


@dataclass(frozen=True, kw_only=True, eq=False)
class Inputs(Checked):
    """The fields of `Assessment`, which says what they mean."""

    stock: Stock
    log_r0: Value = parameter("log of mean yearly recruits of each sex", at_least=0, at_most=40)
    deviations: Deviations
    catches: Catches
    cpue: Index | None = None
    catch_rate: Index | None = None
    prerecruit: Index | None = None
    settlement: Index | None = None
    settlement_lag: int = parameter("years", default=0, whole=True, at_least=0, at_most=20)
    lengths: LengthSamples | None = None
    tags: Tags | None = None
    reserve: Reserve | None = None
    future: Future = field(default_factory=Future, metadata=FOR_PROJECTION)
    recruitment: Recruitment | None = field(default=None, metadata=FOR_PROJECTION)
    reference_years: tuple[int, int] | None = field(default=None, metadata=FOR_PROJECTION)
    notes: tuple[str, ...] = field(default=(), metadata=FOR_PROJECTION)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.catches, Catches):
            raise InputError("Assessment.catches comes from lobster.Catches.read(...).")
        years = self.catches.years
        for name, index in self.indices.items():
            if not isinstance(index, Index):
                raise InputError(f"Assessment.{name} comes from mse.Index.read(...).")
            index.check_within(name, years, seasons=0 if name == "settlement" else 2)
        if self.lengths:
            check_samples(self.lengths.years, self.lengths.sizes, years, self.stock.bins.centres)
        check_span("reference_years", self.reference_years, years)
        if self.reserve and self.reserve.year < years[0]:
            raise InputError(f"The reserve begins before the catch history, in {years[0]}.")

    @property
    def indices(self) -> dict[str, Index]:
        names = ("cpue", "catch_rate", "prerecruit", "settlement")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}
