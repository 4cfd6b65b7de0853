"""CRA 5 rock lobster with EXAMPLE prices and costs, and a recreational allowance."""

from __future__ import annotations

from dataclasses import replace

import mse
from harvest_rules import ChangeLimits, ConstantCatch, CPUEMultiplier, WithAllowance
from mse import statistics
from scenarios import cra5

ECONOMICS = mse.Economics(
    price_per_kg={54: 40, 65: 45, 80: 35},  # by tail width, in mm
    cost_per_effort=25,  # a potlift
    discount_rate=0.05,
    source="These are EXAMPLE values, and not market data.",
)


def scenario() -> mse.Scenario:
    """A limit in proportion to CPUE holds effort steady, so these rules scan effort."""
    steady = {
        f"{tonnes} x CPUE": ChangeLimits(CPUEMultiplier(tonnes), minimum=0.05)
        for tonnes in (100, 175, 250)
    }
    chosen = (
        statistics.mean_catch(),
        statistics.mean_catch("recreational"),
        statistics.mean_profit(),
        statistics.net_present_value(),
        statistics.below_reference(),
    )
    return replace(
        cra5.scenario(),
        title="CRA 5 rock lobster: example rules, with example prices",
        rules={
            "status quo": ConstantCatch(cra5.LIMIT_2003),
            **steady,
            "175 x CPUE, shared": WithAllowance(steady["175 x CPUE"], share=0.25),
        },
        economics=ECONOMICS,
        statistics=[each.under_rule() for each in chosen],
        at_most={"below_ref": 0.05},  # an example
    )
