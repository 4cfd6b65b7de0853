"""Fleets and surveys."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

from mse.data.findings import Findings
from mse.errors import InputError, require_type, unknown_name
from mse.fitting.index import Index
from mse.parameters import Checked, parameter
from mse.parameters.aliases import with_aliases
from operating_models.catch_at_age.fitting.stock import settled
from operating_models.common.data.catches import Catches

Counts = Literal["biomass", "numbers", "spawners"]


@with_aliases(weights="weight")
@dataclass(frozen=True, eq=False)
class Fleet(Checked):
    """`catches` are landings. A dict by first year gives selectivity or retention periods.

    Attributes:
        selectivity: the share of each age that the gear meets, as any value by age.
        retention: the share of those that are kept; all of them unless given.
        weight: kg at age in the catch; the stock's unless given.
    """

    catches: Catches
    selectivity: Any
    retention: Any = None
    discard_survival: float = parameter(
        "share of discards that live", default=0.0, at_least=0, at_most=1
    )
    weight: Any = None
    area: str | None = None
    season_shares: Sequence[float] | None = parameter(
        "of the year's catch, in any unit; None is even", default=None, at_least=0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require_type(self.catches, Catches, "Fleet.catches", "from catch_at_age.Catches.read(...)")
        if self.selectivity is None:
            raise InputError("A Fleet needs a selectivity, such as Logistic(3, 1).")
        for name in ("selectivity", "retention", "weight"):
            object.__setattr__(self, name, settled(f"Fleet.{name}", getattr(self, name)))


@dataclass(frozen=True, eq=False)
class Survey(Index):
    """An `mse.Index` that says which fish it sees. `Survey.read` takes these fields too.

    Attributes:
        fleet: makes it that fleet's catch rate, in place of a `selectivity`, `timing` and `area`.
        counts: "biomass", "numbers" or "spawners", which is SSB and needs no selectivity.
        area: None covers them all.
    """

    selectivity: Any = None
    timing: float = parameter("share of the year gone by", default=0.0, at_least=0, at_most=1)
    counts: Counts = "biomass"
    area: str | None = None
    fleet: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.counts not in get_args(Counts):
            raise InputError(unknown_name("kind of survey", self.counts, get_args(Counts)))
        kinds = self.selectivity is not None, self.fleet is not None, self.counts == "spawners"
        if sum(kinds) != 1:
            raise InputError(
                "A Survey needs one of: selectivity= (1 for all ages alike), fleet= for a catch "
                "rate, or counts='spawners'."
            )
        findings = Findings(list(self.warnings))
        if self.fleet is not None and (self.timing or self.area is not None):
            findings.warn(
                f"A catch rate follows its fleet, {self.fleet!r}, so timing and area are not used."
            )
        object.__setattr__(self, "warnings", tuple(findings.warnings))
        object.__setattr__(self, "selectivity", settled("Survey.selectivity", self.selectivity))
