"""What is assumed about a qR stock, and the steady-state estimates that a fit starts from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mse.errors import InputError
from mse.imports.lazy_pandas import pd
from mse.kernels.arrays import Floats, Ints
from mse.parameters import Value, lanes_of, parameter
from mse.parameters.aliases import with_aliases
from operating_models.common.biology.baranov import share_caught
from operating_models.common.inputs import Creep
from operating_models.qr.logbook import Logbook


@with_aliases(fecundity="eggs")
@dataclass(frozen=True, kw_only=True)
class Stock(Creep):
    """Age 1 is the first year at legal size, and the last age is a plus group.

    Catchability rises by `creep` of its first-year value each year until `creep_until` (Eq 3).
    """

    weights: Sequence[float] = parameter("kg at each age", above=0)
    eggs: Sequence[float] = parameter(
        "maturity x eggs per female at each age", default=None, at_least=0
    )
    natural_mortality: Value = parameter("M, per year", default=0.1, above=0, at_most=5)
    weight_gain: Value = parameter("multiplier on weight gained after age 1", default=1.0, above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if np.size(self.weights) < 2 or np.shape(self.eggs) not in ((), np.shape(self.weights)):
            raise InputError("Stock.weights needs two or more ages, and Stock.eggs as many.")

    def tonnes_at_age(self) -> Floats:
        """(ages, lanes)"""
        kilograms = np.array(self.weights, float)[:, None]
        return (kilograms[0] + lanes_of(self.weight_gain) * (kilograms - kilograms[0])) / 1000

    def eggs_at_age(self) -> Floats:
        """(ages, 1) per lobster of either sex (Eq 7). Without `eggs`, weight stands in for them."""
        return np.array(self.weights if self.eggs is None else self.eggs, float)[:, None] / 2

    def stationary(self, fishing_mortality: Floats, natural: Floats | None = None) -> Floats:
        """(ages, lanes) numbers per recruit. `natural` is an M in place of the stock's own."""
        natural = lanes_of(self.natural_mortality) if natural is None else natural
        survival = np.exp(-natural - fishing_mortality)
        numbers: Floats = survival ** np.arange(len(self.weights))[:, None]
        numbers[-1] /= 1 - survival
        return numbers

    def fishing_power(self, years: Ints) -> Floats:
        return 1 + self.creep * (np.minimum(years, self.creep_until or years) - years[0]).clip(0)


def steady_state(stock: Stock, logbook: Logbook, mean_weight: Floats | None = None) -> pd.DataFrame:
    """Each fished year solved by itself, as if the stock had always been as it was then.

    The mean weight (kg) gives F, and so `q` and `recruits`. It is catch over catch in number,
    unless given by year. Years without one borrow the others' mean q; if none has one, F is M.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        weight = 1000 * logbook.catch / logbook.catch_number if mean_weight is None else mean_weight
    mortality, tonnes = lanes_of(stock.natural_mortality)[0], stock.tonnes_at_age()[:, :1]
    tried = np.geomspace(5, 0.01, 400)
    numbers = stock.stationary(tried)
    fishing = np.interp(weight, 1000 * (numbers * tonnes).sum(axis=0) / numbers.sum(axis=0), tried)
    fished = logbook.fitted("catch") & (logbook.catch > 0)
    if not fished.any():
        raise InputError("The logbook has no year with both an effort and a catch.")
    fishing, effort = fishing[fished], (logbook.effort * stock.fishing_power(logbook.years))[fished]
    known = np.isfinite(fishing)
    usual_q = np.mean((fishing / effort)[known]) if known.any() else mortality / effort.mean()
    fishing = np.where(known, fishing, usual_q * effort)
    biomass = (stock.stationary(fishing) * tonnes).sum(axis=0)
    per_recruit = share_caught(fishing, mortality) * biomass
    table = {"f": fishing, "q": fishing / effort, "recruits": logbook.catch[fished] / per_recruit}
    return pd.DataFrame(table, pd.Index(logbook.years[fished], name="year"))
