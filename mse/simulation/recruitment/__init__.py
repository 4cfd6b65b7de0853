"""How future recruitment varies about a model's expected recruitment."""

from mse.simulation.recruitment.processes import (
    LognormalRecruitment,
    ResampledRecruitment,
    SpasmodicRecruitment,
)
from mse.simulation.recruitment.protocol import Recruitment, YearClasses, check_recruitment
from mse.simulation.recruitment.regional import RegionalRecruitment
from mse.simulation.recruitment.trials import ready_to_run

__all__ = [
    "LognormalRecruitment",
    "Recruitment",
    "RegionalRecruitment",
    "ResampledRecruitment",
    "SpasmodicRecruitment",
    "YearClasses",
    "check_recruitment",
    "ready_to_run",
]
