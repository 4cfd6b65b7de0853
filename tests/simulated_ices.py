"""Makes the data of `mse new ices`: python -m tests.simulated_ices"""

from pathlib import Path

import numpy as np

from tests.simulated_sam import simulate

FOLDER = Path(__file__).parents[1] / "scenarios" / "starters" / "ices"
LABEL = "SIMULATED, not a real stock"
DISCARDED = np.array([0.7, 0.3, 0.05, 0, 0, 0])  # of the numbers caught, by age
CONFIGURATION = f"""# {LABEL}: SAM's settings. Any that is left out takes SAM's default.
# A table has a row each for the catch, Q1 and Q3, and a column for each age.
# Equal numbers share a parameter, and -1 is unused.

$minAge
1

$maxAge
6

$maxAgePlusGroup
1 0 0

$keyLogFsta
# Fishing mortality
 0  1  2  3  4  4
-1 -1 -1 -1 -1 -1
-1 -1 -1 -1 -1 -1

$corFlag
# Changes in F are correlated between ages: 0 not at all, 1 equally, 2 by distance
2

$keyLogFpar
# Survey catchability
-1 -1 -1 -1 -1 -1
 0  1  2  3  3 -1
 4  5  6  6 -1 -1

$keyVarObs
# Observation error
 0  0  0  0  0  0
 1  1  1  1  1 -1
 2  2  2  2 -1 -1

$stockRecruitmentModelCode
# 0 a random walk, 1 Ricker, 2 Beverton-Holt
0

$fbarRange
3 5
"""


def true_stock():
    """It has been fished hard. Weights vary by year, and the fish discarded are the lighter."""
    stock, rng = simulate(years=35, ages=6, seed=2), np.random.default_rng(1)
    ones = stock.numbers * 0 + 1
    condition = rng.lognormal(0, 0.05, (len(ones), 1)) * rng.lognormal(0, 0.03, ones.shape)
    stock.weight = ones * stock.biology["weight"] * condition
    stock.maturity = ones * stock.biology["maturity"]
    stock.natural_mortality = ones * stock.biology["natural_mortality"]
    stock.ssb = (stock.numbers * stock.weight * stock.maturity).sum(axis=1)
    stock.discarded = (ones * DISCARDED * rng.lognormal(0, 0.1, ones.shape))[:-1]
    return stock


def _span(labels):
    return f"{labels[0]} {labels[-1]}"


def _rows(table, decimals, start=""):
    return [start + " ".join(f"{value:9.{decimals}f}" for value in row) for row in table.to_numpy()]


def files():
    """Each file's text, by name."""
    stock = true_stock()
    caught = stock.weight[:-1] * [1.5, 1.2, 1.1, 1.05, 1, 1]  # grown since the year's start
    discarded, landed = 0.85 * caught, 1 - stock.discarded
    tables = {
        "cn": ("catch numbers (thousands)", stock.catch, 1),
        "cw": ("catch weights (kg)", caught, 3),
        "lf": ("fraction of the catch numbers landed", landed, 3),
        "lw": ("landed weights (kg)", (caught - stock.discarded * discarded) / landed, 3),
        "dw": ("discard weights (kg)", discarded, 3),
        "sw": ("stock weights (kg)", stock.weight, 3),
        "mo": ("proportion mature", stock.maturity, 2),
        "nm": ("natural mortality", stock.natural_mortality, 3),
        "pf": ("proportion of F before spawning", 0 * stock.weight, 0),
        "pm": ("proportion of M before spawning", 0 * stock.weight, 0),
    }
    lines = {}
    for name, (meaning, table, decimals) in tables.items():
        header = [f"{LABEL}: {meaning}", "1 2", _span(table.index), _span(table.columns), "1"]
        lines[f"{name}.dat"] = header + _rows(table, decimals)
    lines["survey.dat"] = [f"{LABEL}: survey indices", "102"]
    for name, table, timing in (("Q1", stock.winter, "0 0.25"), ("Q3", stock.autumn, "0.5 1")):
        header = [name, _span(table.index), f"1 1 {timing}", _span(table.columns)]
        lines["survey.dat"] += header + _rows(table, 2, "1 ")
    # The simulation had no TACs, so each is the year before's catch, rounded.
    tacs = (stock.catch * caught).sum(axis=1).round(-2).tail(3)
    lines["tacs.csv"] = [f"# {LABEL}: TACs (t)", "year,tac"]
    lines["tacs.csv"] += [f"{year + 1},{tac:.0f}" for year, tac in tacs.items()]
    texts = {name: "\n".join(each) + "\n" for name, each in lines.items()}
    return {**texts, "model.cfg": CONFIGURATION}


if __name__ == "__main__":
    for name, text in files().items():
        (FOLDER / name).write_text(text, encoding="utf-8", newline="\n")
