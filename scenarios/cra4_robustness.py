"""CRA 4's example rules, if one assumption at a time turns out to be wrong."""

from __future__ import annotations

from dataclasses import replace

import mse
from scenarios import cra4


def cases() -> dict[str, mse.Case]:
    """The size of each departure is an assumption, chosen to be severe yet plausible."""
    base = cra4.operating_model()
    return {
        **mse.robustness_trials(base, hyperstable_cpue=0.6),
        "low recruitment": mse.Case(
            base,
            robustness=True,
            recruitment=mse.ResampledRecruitment(1989, 1998, scale=0.7),
            description="Assumed for this trial: recruitment stays at 70% of that in 1989-1998.",
        ),
        "doubled illegal catch": mse.Case(
            cra4.operating_model(illegal__scale=2),
            robustness=True,
            description="Assumed for this trial: illegal catch is twice the base model's.",
        ),
        "seasonal carry-over": mse.Case(
            cra4.operating_model(carry_over=True),
            robustness=True,
            description="Assumed for this trial: catch left in autumn-winter is sought later.",
        ),
        # A higher M needs more recruits to supply the same catches, so R0 is estimated again.
        "M of 0.26": mse.Case(
            cra4.operating_model(natural_mortality=0.26, log_r0=mse.Estimate(15.4, 13, 18)),
            robustness=True,
            description="Assumed for this trial: natural mortality has always been 0.26 a year.",
        ),
    }


def scenario() -> mse.Scenario:
    usual = cra4.scenario()
    return replace(
        usual,
        title="CRA 4 rock lobster: robustness of example rules",
        operating_models={**usual.operating_models, **cases()},
    )
