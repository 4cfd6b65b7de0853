"""How the catch that is sought differs from the TAC that was set."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, get_args

from mse.errors import InputError, require_type, unknown_name
from mse.parameters import Checked, parameter
from mse.parameters.defaults import UnsetFloat

CarryOver = Literal["as_needed", "steady", "alternating"]


@dataclass(frozen=True)
class Implementation(Checked):
    """Catch, effort or F sought = what was set x (1 + `overrun`) x a lognormal error of mean 1.

    The error shows in reported catch. Managers never see the overrun; None takes the model's own.

    Attributes:
        carry_over: when fleets bank and borrow. "as_needed", the default, only settles up after
            a catch under or over the TAC. "steady" keeps catch as near last year's as it can.
            "alternating" borrows all it may one year and banks all it may the next.
        follow_catch_rates: for `Regions`. Each one's share of a joint TAC goes with its last
            year's true catch rate, over that of the last fitted year, to this power. At 1 the
            fleet keeps its spread of effort, and above 1 it moves to where fishing has improved.
    """

    overrun: float | None = parameter(
        "unreported share over the TAC", default=None, above=-1, at_most=100, percentage_from=2
    )
    sd: float = parameter(
        "sd of the log error", default=UnsetFloat(0), at_least=0, at_most=5, percentage_from=2
    )
    shares: Mapping[str, float] | None = parameter(
        "each fleet's part of the TAC, in any unit; None goes by catches", default=None, at_least=0
    )
    banking: float = parameter(
        "share of a TAC that may be carried forward", default=UnsetFloat(0), at_least=0, at_most=1
    )
    borrowing: float = parameter(
        "share of a TAC that may be taken early", default=UnsetFloat(0), at_least=0, at_most=1
    )
    carry_over: CarryOver | None = None
    follow_catch_rates: float = parameter(
        "0 keeps the regions' shares fixed", default=UnsetFloat(0), at_least=0, at_most=10
    )

    def __post_init__(self) -> None:
        require_type(self.shares, Mapping | None, "Implementation.shares", "a dict by fleet")
        super().__post_init__()
        if self.shares is not None and not any(self.shares.values()):
            raise InputError("Implementation.shares must give some fleet a share above zero.")
        if self.carry_over not in (None, *get_args(CarryOver)):
            raise InputError(unknown_name("carry_over", self.carry_over, get_args(CarryOver)))
