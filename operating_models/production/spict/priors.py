"""SPiCT's priors, by its own names. Each is normal, on a logarithm."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mse.errors import InputError, require_type, unknown_name
from mse.fitting.laplace.joint import Term
from mse.kernels.arrays import Floats
from mse.parameters import Normal, check_number
from operating_models.production.spict.curve import Curve

Priors = Mapping[str, tuple[float, ...] | None]
"""By name, None or SPiCT's own (mean, sd, 1), with a year after those for a state."""

IN_A_YEAR = ("logB", "logF", "logBBmsy", "logFFmsy")
_OF_EACH_INDEX = ("logalpha", "logq", "logsdi")
_PLAIN = ("logn", "logK", "logm", "logsdb", "logsdf", "logsdc")
_DEFAULTS = {"logn": (np.log(2), 2.0, 1), "logalpha": (0.0, 2.0, 1), "logbeta": (0.0, 2.0, 1)}
# Where one of these has no prior, SPiCT steadies its search with a very wide one.
_WIDE_MEANS = {"logn": np.log(2), "logalpha": 0.0, "logbeta": 0.0, "logbkfrac": -0.2234}
_WIDE_FIRST_F, _WIDE_SD = -0.2234, 10.0
# The error of effort has one too, even with no effort data. It stays at 0.2, about a mean of 0.4.
_WIDE_EFFORT_ERROR = float(np.log(0.2 / 0.4))
# For refits that fail without them: a median, and the sd of its logarithm.
EXTRA_PRIORS = {
    "logn": (2.0, 0.3),
    "logr": (0.3, 1.0),
    "logbkfrac": (0.8, 0.3),
    "logsdb": (0.1, 0.3),
    "logsdc": (0.05, 0.5),
}


def checked_priors(given: Mapping[str, Any], indices: Sequence[str]) -> Priors:
    require_type(given, Mapping, "priors", "a dict such as {'logr': mse.Normal(-1.2, 0.5)}")
    own = [f"{kind}_{index}" for kind in _OF_EACH_INDEX for index in indices]
    known = [*_PLAIN, "logr", "logbeta", "logbkfrac", *_OF_EACH_INDEX, *IN_A_YEAR, *own]
    for name in given:
        if name not in known:
            raise InputError(unknown_name("prior", name, known))
    return {name: _checked(name, prior) for name, prior in given.items()}


def _checked(name: str, prior: Any) -> tuple[float, ...] | None:
    if prior is None:
        return None
    parts: Any = (prior.mean, prior.sd) if isinstance(prior, Normal) else prior
    is_dated = name in IN_A_YEAR
    is_listed = isinstance(parts, list | tuple | np.ndarray)
    if not is_listed or len(parts) not in ((4,) if is_dated else (2, 3)):
        form = "(mean, sd, 1, year)" if is_dated else "mse.Normal(mean, sd)"
        own = f" For one index, name it {name}_<index>." if name in _OF_EACH_INDEX else ""
        raise InputError(
            f"The prior {name} is {form} for the logarithm, or None, not {prior!r}.{own}"
        )
    mean, sd, is_on, *year = [*parts, 1] if len(parts) == 2 else list(parts)
    if is_on not in (0, 1):
        raise InputError(f"The third part of the prior {name} is 1 to use it or 0, not {is_on!r}.")
    if not is_on:
        return None
    check_number(f"The mean of the prior {name}, a logarithm,", mean, above=-50, below=50)
    check_number(f"The sd of the prior {name}", sd, above=0)
    for each in year:
        check_number(f"The year of the prior {name}", each)
    return float(mean), float(sd), 1, *map(float, year)


def add_priors(
    term: Term, given: Priors, indices: Sequence[str], times: Floats, stabilise: bool, extra: Any
) -> None:
    """`times` are the Euler steps'. `extra` is 1 to add the `EXTRA_PRIORS` that are not given."""
    parameter, priors = term.parameter, {**_DEFAULTS, **given}
    curve, wide = Curve(parameter), float(np.log(_WIDE_SD))

    def add(name: str, value: Any, index: str = "") -> None:
        if prior := priors.get(f"{name}_{index}", priors.get(name)):
            term.add_normal(value - float(prior[0]), float(np.log(prior[1])))
        elif stabilise and name in _WIDE_MEANS:
            term.add_normal(value - float(_WIDE_MEANS[name]), wide)
        if name in EXTRA_PRIORS and name not in given:
            log_median, log_sd = np.log(EXTRA_PRIORS[name]).tolist()
            term.add_normal(value - log_median, log_sd, extra)

    def states_at(step: int) -> Any:
        return term.state(np.array([[2 * step, 2 * step + 1]]))

    for name in _PLAIN:
        add(name, parameter(name))
    add("logr", curve.log_r)
    add("logbeta", parameter("logsdc") - parameter("logsdf"))
    for index in indices:
        add("logq", parameter(f"logq_{index}"), index)
        add("logsdi", parameter(f"logsdi_{index}"), index)
        add("logalpha", parameter(f"logsdi_{index}") - parameter("logsdb"), index)
    first_b, first_f = states_at(0)
    add("logbkfrac", first_b - curve.log_k)
    for name in IN_A_YEAR:
        if prior := priors.get(name):
            log_b, log_f = states_at(step_of(name, prior[-1], times))
            value, level = (log_b, "bmsy") if name.startswith("logB") else (log_f, "fmsy")
            add(name, value - np.log(curve.stochastic()[level]) if "msy" in name else value)
    if stabilise:
        term.add_normal(_WIDE_EFFORT_ERROR, wide)
        if not priors.get("logF"):
            term.add_normal(first_f - _WIDE_FIRST_F, wide)


def step_of(name: str, year: float, times: Floats) -> int:
    if not times[0] <= year <= times[-1]:
        raise InputError(
            f"The prior {name} is for {year:g}, outside the model's {times[0]:g}-{times[-1]:g}."
        )
    return int(np.argmin(abs(times - year)))
