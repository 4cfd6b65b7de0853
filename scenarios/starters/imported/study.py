"""A study of a finished assessment. Run it with `mse run study.py`, and then make it your own.

The spreadsheets are SIMULATED, and stand for an assessment's output.
"""

from pathlib import Path

import mse
from harvest_rules import ConstantCatch, FortyTen, ShortcutAssessment, StatusRule
from mse import statistics
from operating_models import catch_at_age

HERE = Path(__file__).parent

# For Stock Synthesis: catch_at_age.read_ss3(HERE / "run"). For ICES files: read_lowestoft.
model = catch_at_age.read_tables(
    HERE / "simulated_numbers.csv",  # thousands, at the start of each year
    HERE / "simulated_f.csv",
    natural_mortality=0.2,
    weight=[0.2, 0.6, 1.2, 2.0, 3.0],  # kg, by age
    maturity=[0, 0.3, 0.8, 1, 1],
    curve="beverton_holt",
)

assessment = ShortcutAssessment(sd=0.2)  # stands in for the future's assessments
scenario = mse.Scenario(
    title="An example study of an imported assessment, on simulated data",
    operating_models={"assessment": model},
    rules={
        "600 t": ConstantCatch(600),
        "40-10": FortyTen(assessment),
        "80% of Fmsy": StatusRule(
            assessment, closing=0.2, full_at=1, relative_to="bmsy", fraction=0.8
        ),
    },
    statistics=[
        statistics.mean_catch(),
        statistics.catch_variation(),
        statistics.kobe_probability(),
        statistics.below_limit("bmsy", 0.5),
    ],
    at_most={"below_limit": 0.05},  # the standards that a rule must meet
)
