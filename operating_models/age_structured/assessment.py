"""An age-structured stock with its data: what `mse.fit` and `mse.condition` take."""

from dataclasses import dataclass

from mse.fitting.assessment import UNCATCHABLE, Match
from mse.parameters.aliases import with_aliases
from operating_models.age_structured.inputs import Inputs
from operating_models.age_structured.model import AgeStructuredModel, Reconstruction
from operating_models.common.data import catches as catch_history


@with_aliases(indices="surveys", unfished_biomass="b0")
@dataclass(frozen=True, kw_only=True, eq=False)
class Assessment(Inputs):
    """The model starts unfished, with a random age structure, in the year before the catches.

    Attributes:
        surveys: any number of indices of mid-year biomass, by name, with lognormal errors.
        vulnerable_surveys: the names of those, such as CPUE, that measure the fish that the fishery
            selects. The others measure mature fish.
        mean_lengths: indices of mean length, with normal errors. Their `sd` is taken as a CV.
        b0: by default, estimated from 0.5 to 2 times the total removals.
        deviations: by default, one for every cohort. Without an sd, they take `recruitment_sd`.
            If that is 0, there are none.
    """

    def matches(self) -> dict[str, Match]:
        past = Reconstruction(self)
        excess = catch_history.shortfall_ratio(past.removals[:, 0], past.rows["catch"])
        return {**past.index_matches(), UNCATCHABLE: Match(catch_history.catch_penalty(excess))}

    def operating_model(self) -> AgeStructuredModel:
        return AgeStructuredModel(self)
