"""A statistic: a number for each replicate, and a way to combine the replicates."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from mse.errors import InputError, require_type
from mse.kernels.arrays import Floats, row_total
from mse.parameters import check_number
from mse.statistics.outcome import Outcome
from mse.statistics.regional import WORST, regional

Better = Literal["higher", "lower"] | None
Measure = Callable[[Outcome], Any]
BY_YEAR = ("worst year", "pooled median")  # these keep a value for each year
_TAKEN_NAMES = ("operating_model", "rule", "replicate", "set", "fallbacks", "passes", "dominated")


@dataclass(frozen=True)
class Statistic:
    """A named, described measure of performance.

    Attributes:
        measure: takes an `Outcome` and returns one number per replicate.
        across: how replicates combine: "mean"; a quantile such as 0.05; or "worst year", the
            highest yearly mean of a measure that returns (replicates, years). The "pooled median"
            of such a measure is over all its replicates and years at once, as ICES takes it.
        better: whether "higher" or "lower" is preferred, for trade-offs and shading.
        window: first and last year; None stands for that end of the projection.
        from_control: leave out the first years, whose TACs were agreed beforehand.
        threshold: for a risk, the level in words. It is shown wherever the figure is.
        warnings: warnings about its settings, to keep with the results.
        label: its name in words, for the report and plots; by default `name`.
        percent: it is a chance or a share, which the report shows as a percentage.
        level: the reference level that it compares biomass with, and the fraction of that.
            Without a name, the number is the level.
        region: set by `in_region` and `worst_region`.
    """

    name: str
    measure: Measure
    definition: str = ""
    across: Literal["mean", "worst year", "pooled median"] | float = "mean"
    better: Better = None
    unit: str = ""
    window: tuple[int | None, int | None] = (None, None)
    from_control: bool = False
    threshold: str = ""
    warnings: tuple[str, ...] = ()
    label: str = ""
    percent: bool = False
    level: tuple[str, float] | None = None
    region: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not callable(self.measure):
            raise InputError("A Statistic takes a name and then a function of the outcome.")
        is_quantile = isinstance(self.across, float) and 0 < self.across < 1
        if not (is_quantile or self.across in ("mean", *BY_YEAR)):
            raise InputError(
                f"Statistic {self.name!r}: across is 'mean', 'worst year', 'pooled median' or a "
                f"quantile between 0 and 1, not {self.across!r}."
            )
        if self.better not in ("higher", "lower", None):
            raise InputError(f"Statistic {self.name!r}: better is 'higher', 'lower' or None.")

    def over(self, first: int, last: int | None = None) -> Self:
        """The same statistic over the years `first` to `last`, or in `first` alone."""
        for year in (first, first if last is None else last):
            check_number(f"A year in {self.name}.over(...)", year, whole=True)
        suffix = f"{first}" if last is None else f"{first}_{last}"
        return replace(self, name=f"{self.name}_{suffix}", window=(first, last or first))

    def under_rule(self) -> Self:
        """The same statistic from the first year whose TAC the rule sets."""
        return replace(self, from_control=True)

    def in_region(self, region: str) -> Self:
        """The same statistic for one of the `mse.Regions`."""
        require_type(region, str, f"The region of {self.name}", "its name")
        if self.region:
            raise InputError(f"Statistic {self.name!r} has its region already.")
        return replace(self, name=regional(self.name, region), region=region)

    def worst_region(self) -> Statistic:
        """The figure of whichever region does worst, which may differ between rules."""
        if self.across == "pooled median":
            raise InputError(f"Statistic {self.name!r} is a pooled median. Use in_region(name).")
        if self.better is None or (self.across == "worst year" and self.better == "higher"):
            raise InputError(f"Statistic {self.name!r} has no worst: see its `better`.")
        return self.in_region(WORST)

    def named(self, name: str) -> Self:
        return replace(self, name=name)

    def evaluate(self, outcome: Outcome) -> Floats:
        """The checked value of each replicate. For the worst region, a column for each region."""
        if self.region == WORST:
            if not outcome.regions:
                raise InputError(f"Statistic {self.name!r} needs a model made by mse.Regions.")
            each = [replace(self, region=name).evaluate(outcome) for name in outcome.regions]
            return np.column_stack(each)
        try:
            outcome = outcome.in_region(self.region) if self.region else outcome
            outcome = outcome.during(*self.window)
            outcome = outcome.under_rule() if self.from_control else outcome
            values = np.array(self.measure(outcome), float, order="C")
        except Exception as error:
            cause = error if isinstance(error, InputError) else repr(error)
            raise InputError(f"Statistic {self.name!r}: {cause}") from error
        shape = outcome["biomass"].shape[: 2 if self.across in BY_YEAR else 1]
        if values.shape != shape:
            raise InputError(f"Statistic {self.name!r} has shape {values.shape}, not {shape}.")
        if np.isnan(values).any():
            raise InputError(f"Statistic {self.name!r} is NaN for some replicates.")
        return values

    @staticmethod
    def check_all(statistics: Sequence[Statistic]) -> None:
        is_list = isinstance(statistics, Sequence) and len(statistics) > 0
        if not (is_list and all(isinstance(each, Statistic) for each in statistics)):
            raise InputError("statistics must be a list such as [mse.statistics.mean_catch()].")
        columns = (each.name + end for each in statistics for end in ("", "_se"))
        counts = Counter([*_TAKEN_NAMES, *columns])
        name, count = counts.most_common(1)[0]
        if count > 1:
            raise InputError(f"The name {name!r} is taken. Rename a statistic with .named(...).")


def as_percent(
    name: str, measure: Measure, text: str, label: str, better: Better, **more: Any
) -> Statistic:
    """A chance or a share."""
    return Statistic(name, measure, text, better=better, label=label, percent=True, **more)


def yearly_mean(values: Any) -> Floats:
    """The mean over the years of a (replicates, years) array, alike in any size of batch."""
    rows = values.T
    if rows.ndim == 2 and rows.shape[1] > 1 and rows.strides[1] == rows.itemsize:
        return np.add.reduce(rows, axis=0, dtype=float) / len(rows)  # NumPy then adds row by row
    return row_total(rows) / len(rows)
