"""Performance standards: the bounds on statistics that a rule must meet."""

from collections.abc import Mapping

from mse.errors import InputError, look_up
from mse.parameters import check_number

Standards = Mapping[str, float] | None


def check_standards(known: Mapping[str, object], at_least: Standards, at_most: Standards) -> None:
    if not all(isinstance(each, Mapping | None) for each in (at_least, at_most)):
        raise InputError("at_least and at_most are dicts by statistic, such as {'risk': 0.05}.")
    for name, bound in (*(at_least or {}).items(), *(at_most or {}).items()):
        look_up("statistic", name, known)
        check_number(f"The standard for {name}", bound)
