"""A study of catch and an index alone. Run it with `mse run study.py`, and then make it your own.

The spreadsheet holds EXAMPLE data: Chatham Islands rock lobster up to 2003 (Sullivan 2004).
"""

from pathlib import Path

import mse
from harvest_rules import ChangeLimits, ConstantCatch, IndexSlope, IndexTarget
from operating_models import production

DATA = Path(__file__).parent / "fishery.csv"

assessment = production.Assessment(
    catches=production.Catches.read(DATA),
    indices={"cpue": mse.Index.read(DATA, "cpue", process_error=mse.Estimate(0.1, 0.01, 1))},
    growth_rate=mse.Estimate(0.2, 0.02, 1, prior=mse.Lognormal(0.2, 0.5)),
    capacity=mse.Estimate(7000, 1000, 40_000),  # tonnes: a start, and two bounds
    initial_depletion=mse.Estimate(0.6, 0.1, 1, prior=mse.Normal(0.6, 0.15)),  # 1 if unfished
    notes=("EXAMPLE data: Chatham Islands lobster, from Sullivan (2004). The priors are assumed.",),
)

scenario = mse.Scenario(
    title="An example study on a surplus-production model",
    operating_models={"base": mse.condition(assessment)},
    rules={
        "340 t": ConstantCatch(340),
        "index target": ChangeLimits(IndexTarget(target=1.3), maximum=0.2),
        "index slope": IndexSlope(gain=2),
    },
    at_most={"below_ref": 0.1},  # the standards that a rule must meet
)
