"""How one kind of sample is taken from one model, and how that is put in words."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats
from mse.parameters.defaults import was_given
from mse.simulation.model import Past, RealSamples
from mse.simulation.observation import Observation, region_of
from mse.simulation.observation.ageing import chances_for, describe_error

_FOR_INDICES = {"autocorrelation": (None, 0), "hyperstability": (1,), "drift": (0,)}
NOT_YET_CAUGHT = "samples come from the year's catch, which is not taken until its TAC is set"


@dataclass(frozen=True)
class SampleModel:
    """An `Observation` of one model's "lengths" or "ages".

    Attributes:
        misreading: (true age, age read) chances, if there is ageing error.
    """

    name: str
    settings: Observation
    region: str
    misreading: Floats | None

    @classmethod
    def of(cls, past: Past, name: str, settings: Observation) -> Self:
        if settings.lag == 0:
            raise InputError(f"{name!r} cannot have lag=0: {NOT_YET_CAUGHT}.")
        misreading = None
        if settings.ageing_error:
            if name.partition("_")[0] != "ages":
                raise InputError(f"ageing_error is for samples of ages, and not for {name!r}.")
            misreading = chances_for(settings.ageing_error, past.compositions[name])
        return cls(name, settings, region_of(past, name), misreading)

    def real(self, past: Past) -> RealSamples | None:
        """Every fitted year from the first sample on. A gap has NaN shares, and a size of 0."""
        if self.name not in past.samples:
            return None
        given, shares, sizes = map(np.asarray, past.samples[self.name])
        shape = len(set(given.tolist())), len(past.compositions[self.name])
        if (shares.shape, sizes.shape) != (shape, shape[:1]):
            raise InputError(
                f"Past.samples[{self.name!r}] needs one sample size, and one row of {shape[1]} "
                "shares, for each year."
            )
        if not (fitted := np.isin(given, past.years)).any():
            return None
        years = past.years[past.years >= given[fitted].min()]
        every = RealSamples(years, np.full((len(years), shape[1]), np.nan), np.zeros(len(years)))
        rows = np.searchsorted(years, given[fitted])
        every.shares[rows], every.sample_size[rows] = shares[fitted], sizes[fitted]
        return every

    def past_catches(self, stock: Any) -> list[Floats]:
        return list(stock.past_catches(self.name) or ()) if hasattr(stock, "past_catches") else []

    def unused_warning(self) -> str | None:
        settings = self.settings
        unused = [n for n, usual in _FOR_INDICES.items() if getattr(settings, n) not in usual]
        if settings.sd:
            unused.append("an sd above 0")
        if not unused:
            return None
        return (
            f"Not used for samples of {self.name}: {', '.join(unused)}. Their error comes from "
            "sample_size, and sd=0 removes it."
        )

    def describe(self, past: Past, stock: Any, data_lag: int) -> str:
        """`stock` shows whether the model can simulate past samples."""
        settings, name = self.settings, self.name
        size = "" if was_given(settings.sample_size) else "an assumed "
        error = f"with {size}{settings.sample_size:,} animals each"
        error = "without sampling error" if settings.sd == 0 else error
        error += settings.listed("every", "missing", "missing_years")
        future = f"Samples of {name} are simulated from the model in future years, {error}."
        if real := self.real(past):
            years = real.years[np.isfinite(real.shares[:, 0])]
            source = (
                f"{future} In the fitted years rules see the real ones as they are: {len(years)} "
                f"from {real.years[0]} to {years.max(initial=real.years[0])}."
            )
        elif self.past_catches(stock):
            source = f"Samples of {name} are simulated from the model, the past ones too, {error}."
        else:
            source = f"{future} The model has no past samples, so rules see none."
        sentences = [source, *settings.describe_timing(data_lag), self.unused_warning()]
        if settings.ageing_error:
            sentences.insert(1, describe_error(settings.ageing_error, past.compositions[name]))
        return " ".join(filter(None, sentences))
