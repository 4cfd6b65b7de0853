"""Yield and eggs per recruit by moult group (Annala & Breen 1989), and from lengths alone."""

from operating_models.per_recruit.analysis import (
    best_f,
    best_size_limit,
    isopleths,
    sensitivity,
    weighted_egg_share,
)
from operating_models.per_recruit.length_based import LengthBasedModel
from operating_models.per_recruit.model import Breeding, Cohort

__all__ = [
    "Breeding",
    "Cohort",
    "LengthBasedModel",
    "best_f",
    "best_size_limit",
    "isopleths",
    "sensitivity",
    "weighted_egg_share",
]
