"""A lobster stock with its data: what `mse.fit` and `mse.condition` take."""

from dataclasses import dataclass, replace

from mse.fitting.assessment import UNCATCHABLE, Match
from mse.parameters.aliases import with_aliases
from operating_models.common.data import catches as catch_history
from operating_models.common.inputs import counting_in
from operating_models.lobster.data.length_likelihoods import length_matches
from operating_models.lobster.inputs import Inputs
from operating_models.lobster.model import LobsterModel
from operating_models.lobster.reconstruction import Reconstruction


@with_aliases(log_mean_recruits=counting_in("log_r0", 2))
@dataclass(frozen=True, kw_only=True, eq=False)
class Assessment(Inputs):
    """The stock, its catches, and whichever other data there are.

    Attributes:
        cpue, catch_rate: follow mid-season vulnerable biomass, in tonnes (Eq 31, 34). `cpue` may
            be a dict of series, each with its own q, which rules read by name.
        prerecruit: follows the number of undersized lobsters in pots (Eq 37).
        settlement: follows recruitment `settlement_lag` years later.
        reference_years: the years whose mean biomass is the "reference" level.
        reference_cpue: instead, the "reference" level is the biomass that gives this CPUE.
        with_msy: add the levels "bmsy" and "msy", which take a second or two to find.
        recruitment: how it varies in future; by default lognormally, as the deviations' prior.
        notes: assumptions to show with the results.
    """

    def matches(self) -> dict[str, Match]:
        past = Reconstruction(self, with_levels=False)
        found = {name: index.match(past.abundance(name)) for name, index in self.indices.items()}
        if self.lengths:
            sampled = past.sampled_bins(self.lengths)
            matches = length_matches(self.lengths, past.samples, past.slots, sampled, past.lanes)
            found |= {n: replace(m, cost=m.cost[past.position]) for n, m in matches.items()}
        if self.tags:
            found["tags"] = self.tags.match(self.stock)
        return {**found, UNCATCHABLE: Match(catch_history.catch_penalty(past.rows["excess"]))}

    def operating_model(self) -> LobsterModel:
        return LobsterModel(self)
