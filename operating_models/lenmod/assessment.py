"""A LenMod stock with its data: what `mse.fit` and `mse.condition` take."""

from dataclasses import dataclass

from mse.fitting.assessment import UNCATCHABLE, Match
from mse.parameters.aliases import with_aliases
from operating_models.common.data import catches as catch_history
from operating_models.lenmod.inputs import Inputs
from operating_models.lenmod.model import LenModModel
from operating_models.lenmod.reconstruction import Reconstruction


@with_aliases(log_mean_recruits="log_settlement")
@dataclass(frozen=True, kw_only=True, eq=False)
class Assessment(Inputs):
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

    def matches(self) -> dict[str, Match]:
        past, first = Reconstruction(self), self.landings.years[0]
        found = past.step_matches()
        for name, series in (("yearly_cpue", "cpue"), ("mean_weight", "mean_weight")):
            if index := getattr(self, name):
                found[name] = index.match(past.rows[series][index.years - first])
        return {**found, UNCATCHABLE: Match(catch_history.catch_penalty(past.excess))}

    def operating_model(self) -> LenModModel:
        return LenModModel(self)
