"""Fleets and surveys, as a user describes them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, get_args

from mse.data.findings import Findings
from mse.errors import InputError, require_type, unknown_name
from mse.fitting.index import Index
from mse.parameters import Checked, Value, check_number, parameter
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
        retention: the share of those that are kept; all of them unless given. With 0, `catches`
            are the weight of the discards that die, and the fleet is outside the TAC.
        weight: kg at age in the catch; the stock's unless given.
        fixed_f: for a bycatch fleet or a predator whose `catches` are None, its F in every past
            year, or a dict of it by first year, before which it is 0. It is outside the TAC.
        catch_sd: gives its catches a lognormal error, and estimates its F in each year. A number,
            or a dict of them by first year. Heavily fished stocks need it.
    """

    catches: Catches | None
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
    fixed_f: Value | Mapping[int, Value] | None = parameter(
        "F at a selectivity of 1", default=None, at_least=0, at_most=20
    )
    catch_sd: float | Mapping[int, float] | None = parameter(
        "of log catch; None is exact", default=None, at_least=0.001, at_most=1
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_periods("Fleet.catch_sd", self.catch_sd)
        if self.catches is None and self.catch_sd is not None:
            raise InputError("A Fleet without catches cannot have a catch_sd.")
        if self.fixed_f is None:
            expected = "from catch_at_age.Catches.read(...), or None beside a fixed_f"
            require_type(self.catches, Catches, "Fleet.catches", expected)
        elif self.catches is not None:
            raise InputError(
                "A Fleet has catches or a fixed_f. To fix its future F, see outside_tac."
            )
        if self.selectivity is None:
            raise InputError("A Fleet needs a selectivity, such as Logistic(3, 1).")
        for name in ("selectivity", "retention", "weight"):
            object.__setattr__(self, name, settled(f"Fleet.{name}", getattr(self, name)))

    @property
    def only_discards(self) -> bool:
        """Whether its `catches` are the dead discards of a fleet that keeps nothing."""
        return bool(self.catches) and isinstance(self.retention, Real) and self.retention == 0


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


def check_periods(label: str, given: Any) -> None:
    """Refuse all but None, a number, and a dict of numbers by first year."""
    if not isinstance(given, Mapping):
        if given is not None and not isinstance(given, Real):
            raise InputError(f"{label} is a number, or a dict of them by first year.")
        return
    if not given:
        raise InputError(f"{label} is an empty dict.")
    for year, value in given.items():
        check_number(f"A first year in {label}", year, whole=True)
        check_number(f"{label}[{year}]", value)
