"""A qR study of a pot fishery. Run it with `mse run study.py`, and then make it your own.

The logbook and the weights are SIMULATED, and the CPUE bands are made up.
For next year's TAC: mse advise "study.py:bands and gate" simulated_logbook.csv --year 2025
"""

from pathlib import Path

import mse
from harvest_rules import ConstantCatch, CPUEBands, IncreaseGate
from mse import statistics
from operating_models import qr

HERE = Path(__file__).parent
LOGBOOK = HERE / "simulated_logbook.csv"

# Age 1 is the first year at legal size. The weights are not estimated, and set the stock's size.
weights = mse.read_table(HERE / "simulated_weights.csv").sort_values("age")["weight_kg"]
prerecruit = mse.Index.read(LOGBOOK, "prerecruit", sd=0.2, unit="undersized per potlift")

assessment = qr.Assessment(
    stock=qr.Stock(weights=list(weights), natural_mortality=0.1),
    logbook=qr.Logbook.read(LOGBOOK),  # effort, and the catch in both weight and number
    recruitment_sd=0.3,
    # Pre-recruits reach legal size a year later. Rules read this index, and the fit does not.
    leading={"prerecruit": qr.LeadingIndex(lead=1, sd=0.2, data=prerecruit)},
    notes=("SIMULATED: this stock and all its data are made up.",),
)
# A quick approximation. For advice, leave out `uncertainty` to sample the whole posterior.
model = mse.condition(assessment, uncertainty="normal", draws=500)

# The lowest CPUE of each band (kg per potlift), and its TAC (t). Below them all, fishing stops.
bands = CPUEBands({0.4: 150, 0.6: 280, 0.8: 370, 1.0: 410, 1.2: 450})
scenario = mse.Scenario(
    title="An example qR study, on a simulated stock",
    operating_models={"qR": model},
    rules={
        "status quo": ConstantCatch(410),
        "bands": bands,
        "bands and gate": IncreaseGate(bands, limit=0.8),  # no rise while pre-recruits are under it
    },
    statistics=[
        statistics.mean_catch(),
        statistics.catch_variation(),
        statistics.mean_cpue(),
        statistics.final_depletion(),
        statistics.risk("unfished", 0.15),
    ],
    at_most={"risk": 0.1},  # the standard that a rule must meet
)
