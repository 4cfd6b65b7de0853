"""A lobster study. Run it with `mse run study.py`, and then make it your own.

The spreadsheets hold EXAMPLE data: New Zealand's CRA 5 up to 2002 (Kim et al. 2004).
"""

from pathlib import Path

import mse
from harvest_rules import ChangeLimits, ConstantCatch, NSSRule, PlateauSlope
from operating_models import lobster

HERE = Path(__file__).parent

assessment = lobster.modern(
    catches=lobster.Catches.read(HERE / "catch.csv"),
    cpue=mse.Index.read(HERE / "cpue.csv", "cpue", sd="cpue_se", process_error=0.1),
    # Without these two, growth and selectivity are borrowed and the stock's size is very uncertain.
    # lengths=lobster.LengthSamples.read(HERE / "lengths.csv", weight=100, lengths_are="centres"),
    # tags=lobster.Tags.read(HERE / "tags.csv"),
    size_limits={1945: lobster.SizeLimit(53, 58), 1992: lobster.SizeLimit(54, 60)},  # mm
    seasons_from=1979,
    future=lobster.Future(current_limit=350),
    reference_years=(1979, 1988),
    notes=(
        "EXAMPLE data: CRA 5 up to 2002, from Kim et al. (2004). The size limits are simplified.",
    ),
)
# A quick approximation. For advice, leave out `uncertainty` to sample the whole posterior.
model = mse.condition(assessment, uncertainty="normal", draws=500)

plateau = PlateauSlope(closing=0.3, start=1.2, end=1.6, plateau=350, half_again_at=3)
scenario = mse.Scenario(
    title="An example lobster study",
    operating_models={"base": model},
    rules={
        "status quo": ConstantCatch(350),
        "NSS": NSSRule(target=1.2),
        "plateau": ChangeLimits(plateau, minimum=0.05),
    },
    at_most={"below_ref": 0.1},  # the standards that a rule must meet
)
