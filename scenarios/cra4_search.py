"""A search of 1,000 variants of the NSS rule on CRA 4, keeping statistics only."""

from __future__ import annotations

from dataclasses import replace

import mse
from harvest_rules import NSSRule
from scenarios import cra4


def scenario() -> mse.Scenario:
    variants = mse.grid(
        NSSRule,
        target=[0.6, 0.8, 1.0, 1.2, 1.4, 1.6, 1.8, 2.0, 2.2, 2.4],
        scale=[0.25, 0.5, 0.75, 1.0, 1.5],
        weight=[0.1, 0.25, 0.4, 0.6, 0.8],
        average_of=[1, 2, 3, 4],
    )
    return replace(
        cra4.scenario(),
        title="CRA 4 rock lobster: 1,000 variants of the NSS rule",
        rules=variants,
        keep_trajectories=False,
    )
