"""A data-limited study. Run it with `mse run study.py`, and then make it your own.

The catches are SIMULATED, and the ranges are made up.
"""

from pathlib import Path

import mse
from harvest_rules import ConstantCatch, RFBRule, TwoOverThree
from operating_models import catch_at_age

model = catch_at_age.data_limited(
    catches=catch_at_age.Catches.read(Path(__file__).parent / "simulated_catch.csv"),
    natural_mortality=(0.15, 0.25),  # each is a number, or a range to draw from
    asymptotic_length=(75, 85),
    growth_rate=(0.2, 0.3),
    maturity_length=(40, 45),
    selection_length=(35, 45),
    depletion=(0.2, 0.5),  # today's spawners, over unfished
)

scenario = mse.Scenario(
    title="An example data-limited study, on simulated catches",
    operating_models={"ranges": model},
    rules={
        "4,500 t": ConstantCatch(4500),
        "rfb": RFBRule(first_capture=40, asymptotic_length=80),
        "2 over 3": TwoOverThree(),
    },
    interval=2,
    observation={"lengths": mse.Observation(sample_size=200)},
    at_most={"below_ref": 0.1},  # the standards that a rule must meet
)
