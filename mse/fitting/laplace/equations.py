"""What a state-space model gives the engine."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

from mse.fitting.laplace.joint import Evaluated, Joint
from mse.fitting.laplace.marginal import Marginal
from mse.kernels.arrays import Floats, Ints
from mse.parameters import Estimate


class Equations(ABC):
    """A model over a fixed span of years. In its methods' arrays, lanes are last.

    Attributes:
        estimates: each parameter's default start and bounds, on a scale where a step of 1 is large.
        observed: the logs of the real observations, in order of time, and NaN in gaps.
        observation_labels: columns that describe those: "data_set", "year", and perhaps "age".
            Where only some data sets have ages, the others have -1.
        state_labels: columns that describe the states, which are logarithms: "state", "year", ...
        step_width: how many states each step of time has. The first step's have no prior.
        sizing: the parameters, such as catchabilities, that meet a bound only if the stock's size
            has run away.
    """

    years: Ints
    estimates: Mapping[str, Estimate]
    observed: Floats
    observation_labels: Mapping[str, Any]
    state_labels: Mapping[str, Any]
    step_width: int
    sizing: Collection[str] = ()

    @abstractmethod
    def joint(self) -> Joint:
        """A new one each time, with its parameters in the order of `estimates`."""

    @abstractmethod
    def first_states(self, parameters: Floats, observed: Floats) -> Floats:
        """A rough guess, from which Newton's method starts."""

    @abstractmethod
    def expected(self, states: Floats, parameters: Floats) -> Floats:
        """The mean of each of the `observed` logs."""

    @abstractmethod
    def series(self, states: Floats, parameters: Floats) -> Mapping[str, Floats]:
        """By name, (years, lanes) positive quantities such as "biomass"."""

    def levels(self, states: Floats, parameters: Floats) -> Mapping[str, Floats]:
        """By name, (lanes,) positive quantities that are not by year, such as reference points."""
        return {}

    def evaluated(self, states: Floats, parameters: Floats) -> Evaluated:
        return Evaluated(states, dict(zip(self.estimates, parameters, strict=True)))

    @cached_property
    def marginal(self) -> Marginal:
        return Marginal(self.joint())
