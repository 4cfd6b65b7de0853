"""Aliases that give a field the name and unit that the other models use."""

import math
from dataclasses import replace
from functools import partial

from mse.errors import InputError
from mse.parameters import Estimate, Normal, Value
from mse.parameters.aliases import Alias


def counting_in(field: str, animals: float) -> Alias:
    """The log of a number of animals, for a field that counts them in lots of `animals`."""
    shift = math.log(animals)
    return Alias(field, partial(_shifted, by=-shift), partial(_shifted, by=shift))


def _shifted(value: Value, by: float) -> Value:
    if not isinstance(value, Estimate):
        return None if value is None else value + by
    if not isinstance(value.prior, Normal | None):
        raise InputError("log_mean_recruits is a logarithm already, so its prior must be Normal.")
    prior = value.prior and replace(value.prior, mean=value.prior.mean + by)
    return Estimate(value.start + by, value.lower + by, value.upper + by, prior, value.phase)


KG_FOR_GRAMS = Alias(
    "weight_scale", lambda kg: kg and 1000 * kg, lambda grams: grams and grams / 1000
)
