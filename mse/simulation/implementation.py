"""How the catch that is sought differs from the limit that was set."""

from __future__ import annotations

from dataclasses import dataclass

from mse.support.defaults import UnsetFloat
from mse.support.parameters import Checked, parameter


@dataclass(frozen=True)
class Implementation(Checked):
    """Catch or effort sought = limit x (1 + `overrun`) x a lognormal error of mean 1.

    The error shows in reported catch. The overrun does not: managers never see it.
    """

    overrun: float | None = parameter(
        "unreported share over the limit; None is the model's",
        default=None,
        above=-1,
        at_most=100,
        percentage_from=2,
    )
    sd: float = parameter(
        "sd of the log error", default=UnsetFloat(0), at_least=0, at_most=5, percentage_from=2
    )
