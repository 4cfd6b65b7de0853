"""The basis of each catch option: its name and its target, and whether that was met."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats
from mse.parameters import check_number
from operating_models.catch_at_age.forecasting.short_term import HIGHEST_F
from operating_models.catch_at_age.forecasting.trying import Forecaster, Year

NO_LAST_F = "the table has a selectivity, and no fishing_mortality"
_MISSED_BY, _OFTEN = 1e-4, 0.025


def _named(label: str, given: Any, form: str, **bounds: Any) -> Iterator[tuple[str, float]]:
    """Each option's name and value. `form` names one that has none."""
    is_named = hasattr(given, "items") and all(isinstance(name, str) for name, _ in given.items())
    if given is None:
        return
    if isinstance(given, Mapping) and not is_named:
        raise InputError(f"{label} takes a number, a list or a dict by name, not {given!r:.60}.")
    for name, value in given.items() if is_named else enumerate(np.ravel(np.array(given, object))):
        check_number(label, value, **bounds)
        yield str(name) if is_named else form.format(value), float(value)


def asked_for(
    ahead: Forecaster,
    year: int,
    tac: float | None,
    f: Any,
    multipliers: Any,
    catches: Any,
    changes: Any,
    ssb: Any,
) -> list[tuple[str, str, Any]]:
    """Each option's basis, the kind of its target, and that target."""
    multiples = list(
        _named("f_multipliers", multipliers, f"F = {{:g}} x F({year - 1})", at_least=0)
    )
    if not np.isnan(ahead.last_f).any():
        multiples += [] if 1 in dict(multiples).values() else [(f"F = F({year - 1})", 1.0)]
    elif multiples:
        raise InputError(f"f_multipliers have no F to multiply: {NO_LAST_F}.")
    label = "tac_changes (write 15% as 0.15)"
    shares = list(_named(label, changes, "TAC {:+.1%}", at_least=-1, at_most=4))
    if shares and tac is None:
        raise InputError(f"tac_changes needs tac=, the TAC of {year - 1}.")
    rates = _named("f", f, "F = {:g}", at_least=0, at_most=HIGHEST_F)
    tonnes = _named("catches", catches, "Catch = {:,.10g} t", at_least=0)
    levels = _named("next_ssb", ssb, f"SSB({year + 1}) = {{:,.10g}}", above=0)
    return [
        *((name, "f", ahead.spread(rate)) for name, rate in rates),
        *((name, "f", multiple * ahead.last_f) for name, multiple in multiples),
        *((name, "catch", catch) for name, catch in tonnes),
        *((name.replace(".0%", "%"), "catch", (tac or 0) * (1 + by)) for name, by in shares),
        *((name, "next_ssb", level) for name, level in levels),
        ("Zero catch", "catch", 0.0),
    ]


def missed(what: str, kind: str, target: Floats | float, year: Year) -> list[str]:
    achieved = year["counted" if kind == "catch" else kind]
    if kind == "next_ssb":
        achieved = np.median(achieved, keepdims=True)
    share = np.mean(abs(achieved - target) > _MISSED_BY * target)
    if share <= _OFTEN:
        return []
    where = f" in {share:.0%} of replicates" if share < 1 else ""
    return [
        f"{what} cannot be met{where}. Its row has the nearest that can be, with a {kind} of "
        f"{np.median(achieved):,.6g} against the {np.median(target):,.6g} sought."
    ]
