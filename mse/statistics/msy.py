"""Statistics against MSY and limit reference points, as ICES and the tuna commissions use."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal

from mse.errors import look_up
from mse.kernels.arrays import Floats
from mse.parameters import check_number
from mse.statistics.outcome import Outcome
from mse.statistics.statistic import Better, Statistic, as_percent, yearly_mean
from mse.statistics.stock import RiskKind, relative_biomass, risk, risk_of

# Whether biomass is at least Bmsy, and whether F is at most Fmsy.
KOBE_ZONES = {
    "green": (True, True),
    "orange": (True, False),
    "yellow": (False, True),
    "red": (False, False),
}
MSY_LEVELS = ("msy", "bmsy", "fmsy")
STILL_RISES = "yield_still_rises"
"""Beside MSY levels that are worked out on demand: 1 in a draw whose yield has no peak."""
_FEW_DRAWS = 0.05
KOBE_ROUNDING = 1e-6  # so that fishing at exactly Fmsy is not overfishing


def pressure_series(series: Collection[str]) -> str:
    """What a model's "fmsy" is a level of."""
    return "fishing_mortality" if "fishing_mortality" in series else "exploitation_rate"


def uses_msy(statistics: Iterable[Any]) -> bool:
    """Whether any of these statistics, or records of them, is defined by MSY, Bmsy or Fmsy."""
    return any("msy" in each.definition.lower() for each in statistics)


def msy_warnings(references: Mapping[str, Floats]) -> list[str]:
    share = references[STILL_RISES].mean() if STILL_RISES in references else 0
    if share <= _FEW_DRAWS:
        return []
    return [
        f"In {share:.0%} of draws the yield still rises at the highest F that a fleet can reach. "
        "Their MSY, Bmsy and Fmsy are taken there, and are no safe guide."
    ]


def _relative_f(outcome: Outcome) -> Floats:
    return outcome[pressure_series(outcome.names)] / outcome.reference("fmsy")[:, None]


def b_over_bmsy() -> Statistic:
    """Mean biomass over Bmsy."""
    return relative_biomass("bmsy").named("b_bmsy")


def f_over_fmsy() -> Statistic:
    """Mean fishing mortality over Fmsy; in a model without F, the exploitation rate's."""

    def measure(outcome: Outcome) -> Floats:
        return yearly_mean(_relative_f(outcome))

    text = "Mean fishing pressure divided by the pressure that gives MSY, in the median future."
    label = "Fishing pressure divided by Fmsy"
    return Statistic("f_fmsy", measure, text, 0.5, "lower", label=label)


def kobe_probability(zone: Literal["green", "orange", "yellow", "red"] = "green") -> Statistic:
    """The chance of being in a zone of the Kobe plot."""
    is_large, is_light = look_up("zone", zone, KOBE_ZONES)

    def measure(outcome: Outcome) -> Floats:
        large = outcome["biomass"] >= (1 - KOBE_ROUNDING) * outcome.reference("bmsy")[:, None]
        light = _relative_f(outcome) <= 1 + KOBE_ROUNDING
        return yearly_mean((large == is_large) & (light == is_light))

    text = (
        f"Chance in a year that biomass is {'at least' if is_large else 'below'} Bmsy and fishing "
        f"is {'at most' if is_light else 'above'} Fmsy, averaged over the years."
    )
    label = f"Chance of the Kobe {zone} zone"
    better: Better = "higher" if zone == "green" else "lower"
    return as_percent(f"kobe_{zone}", measure, text, label, better)


def below_limit(
    limit: str | float = "blim", fraction: float = 1.0, kind: RiskKind = "yearly"
) -> Statistic:
    """The chance that biomass is under a limit reference point: a model's by name, or a number.

    ICES's risks 1, 2 and 3 are the kinds "yearly", "ever" and "worst year".
    """
    if isinstance(limit, str):
        found = risk(limit, fraction, kind)
    else:
        check_number("limit", limit, above=0)
        check_number("fraction", fraction, above=0)
        tonnes = fraction * limit
        words = f"{tonnes:,.6g}"
        found = risk_of(lambda outcome: outcome["biomass"] < tonnes, kind, "biomass", words)
        found = replace(found, level=("", float(tonnes)))
    return replace(found, name=found.name.replace("risk", "below_limit"))
