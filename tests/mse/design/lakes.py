"""A made-up model, built on Pond, for the tests of trials and of the value of information."""

from dataclasses import dataclass, replace

import numpy as np

import mse
from tests.support import Pond


@dataclass(frozen=True)
class Lake:
    """Biomass is its draw's size times the multipliers on recruitment and growth, over that on M.

    Each index is a thousandth of biomass. `depletion` is a label by draw, which affects nothing.
    """

    sizes: tuple = (1000.0,)
    sd: float = 0.0
    depletion: tuple = (0.5,)
    indices: tuple = ("cpue",)
    processes: tuple = ("natural_mortality", "growth")
    overrun: float = 0.0

    @property
    def past(self):
        pond, sizes = Pond().past, np.array(self.sizes)
        ones = np.ones((10, len(sizes)))
        series = {name: rows * ones for name, rows in pond.series.items()}
        series |= {"biomass": sizes * ones, "depletion": np.array(self.depletion) * ones}
        real = mse.Observed(np.full(10, sizes.mean() / 1000), assumed_sd=0.0)
        return replace(
            pond,
            series=series | dict.fromkeys(self.indices, sizes / 1000 * ones),
            references={"unfished": 2 * sizes},
            indices={n: replace(real, of_abundance=n != "mean_weight") for n in self.indices},
            recruitment=mse.LognormalRecruitment(self.sd),
            recruitment_multipliers=ones,
            processes=dict.fromkeys(self.processes, "made up"),
            overrun=self.overrun,
        )

    def start(self, draws, recruitment):
        stock = Pond().start(draws, recruitment * np.array(self.sizes)[draws] / 1000)
        series = stock.series
        series |= dict.fromkeys(("cpue", *self.indices), series["biomass"] / 1000)

        def use_future(future):
            given = future.multipliers
            for name in {"biomass", "depletion", "cpue", *self.indices}:
                series[name] *= given.get("growth", 1) / given.get("natural_mortality", 1)

        stock.use_future = use_future
        return stock

    def without_fishing(self):
        return self

    def references_under(self, conditions):
        return {"unfished": 2 * np.array(self.sizes) * conditions.multipliers.get("growth", 1)}
