"""A study of ICES's advice rule. Run it with `mse run study.py`, and then make it your own.

The stock is SIMULATED. Its files are in the Lowestoft format, with SAM's settings in model.cfg.
For next year's advice: mse advise study.py:MSY tacs.csv --year 2026
"""

from pathlib import Path

import mse
from harvest_rules import ChangeLimits, ICESAdviceRule, SAMRefit
from mse import statistics
from operating_models import catch_at_age

BLIM = 11_700  # tonnes: the lowest SSB in the fit
BTRIGGER = 16_400  # 1.4 x Blim
FMSY = 0.37  # from catch_at_age.eqsim
LONG_TERM = (2036, 2045)

assessment = catch_at_age.read_sam(Path(__file__).parent, levels={"blim": BLIM})
model = mse.condition(assessment, draws=200)

sam = SAMRefit(assessment)  # refitted in every year of every future
msy = ICESAdviceRule(sam, f=FMSY, trigger=BTRIGGER, blim=BLIM)
above_trigger = {"forecast biomass": BTRIGGER}
risk3 = statistics.below_limit("blim", kind="worst year")

scenario = mse.Scenario(
    title="An example ICES evaluation, on a simulated stock",
    operating_models={"SAM": model},
    rules={
        "MSY": msy,
        "MSY, stable": ChangeLimits(
            msy, maximum_down=0.2, maximum_up=0.25, while_above=above_trigger
        ),
        "F 0.6": ICESAdviceRule(sam, f=0.6, trigger=BTRIGGER, blim=BLIM),
    },
    years=21,
    replicates=200,  # for a quick look; ICES uses 1,000 or more
    # The TAC for 2026 is set in 2025, from catches up to 2024 and the Q1 survey of 2025.
    data_lag=2,
    observation={"Q1": mse.Observation(lag=1)},
    agreed_limits={2025: 7600},
    statistics=[
        statistics.mean_catch().over(*LONG_TERM),
        statistics.catch_variation().over(*LONG_TERM),
        risk3.over(2026, 2030).named("risk3_short"),
        risk3.over(*LONG_TERM).named("risk3_long"),
    ],
    at_most={"risk3_long": 0.05},  # the standard that a rule must meet
)
