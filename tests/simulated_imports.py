"""A simulated stock as tables by age and as Lowestoft-format files."""

import numpy as np
import pandas as pd

from operating_models import catch_at_age as ca
from tests.simulated_ss3 import Run

AGES, YEARS = np.arange(1, 6), np.arange(1981, 2021)
WEIGHT, MATURITY = np.array([0.2, 0.6, 1.2, 2.0, 3.0]), np.array([0, 0.3, 0.8, 1, 1])
SELECTED = np.array([0.1, 0.5, 1, 1, 1])
F = np.outer(np.interp(YEARS, [1981, 2000, 2020], [0.1, 1.0, 0.3]), SELECTED)
SAM_NAMES = ("nm.dat", "sw.dat", "mo.dat", "cn.dat", "pf.dat", "pm.dat", "survey.dat")


def simulated(curve=lambda s: 1000 * min(s / 1500, 1), recruit_sd=0.0, survival_sd=0.0, seed=1):
    """Numbers, with a last row of survivors. Spawning follows a quarter of the year's deaths."""
    random, rows = np.random.default_rng(seed), [np.array([1000, 800, 600, 400, 900.0])]
    for f in F:
        alive, spawners = rows[-1] * np.exp(-0.2 - f), spawning(rows[-1], f)
        older = np.r_[alive[:-2], alive[-2:].sum()] * random.lognormal(0, survival_sd, 4)
        rows.append(
            np.r_[curve(spawners) * random.lognormal(-(recruit_sd**2) / 2, recruit_sd), older]
        )
    return np.array(rows)


def spawning(numbers, f):
    return (numbers * np.exp(-0.25 * (0.2 + f))) @ (WEIGHT * MATURITY)


def by_age(values):
    table = pd.DataFrame(values, columns=AGES.astype(str))
    return table.assign(year=1981 + table.index)[["year", *AGES.astype(str)]]


def lowestoft(path, values, layout=1):
    rows = "\n".join("\t".join(f"{v:.9g}" for v in row) for row in np.atleast_2d(values))
    path.write_text(
        f"Simulated, 2 fleets\n1 2\n 1981 2020\t\n1 5 (ages)\n{layout}\n{rows}\n\n", newline="\r\n"
    )


def write_lowestoft(folder, names=SAM_NAMES):
    folder.mkdir(exist_ok=True)
    numbers = simulated(recruit_sd=0.3)[:-1]
    caught = numbers * F / (0.2 + F) * (1 - np.exp(-0.2 - F))
    contents = [
        (0.2, 3),
        ([WEIGHT] * 40, 1),
        (MATURITY, 2),
        (caught, 1),
        (np.full((40, 1), 0.25), 5),
        (0.25, 3),
    ]
    for name, (values, layout) in zip(names, contents, strict=False):
        lowestoft(folder / name, values, layout)
    seen = (2 * numbers * np.exp(-0.5 * (0.2 + F)))[-6:, 1:3] * [0.1, 0.3]
    seen[2, 0] = -1
    rows = "\n".join(f"2 {a} {b}" for a, b in seen)
    (folder / names[-1]).write_text(f"title\n101\nQ3 trawl\n2015 2020\n1 1 0.4 0.6\n2 3\n{rows}\n")
    by_age(numbers).to_csv(folder / "fit_N.csv", index=False)
    by_age(F).to_csv(folder / "fit_F.csv", index=False)
    return folder


def write_assessments(folder):
    """The files that the guide to importing reads."""
    for name, run in {
        "base": Run(),
        "flat_recruitment": Run(function=4, curve=lambda d: 1),
    }.items():
        run.write_covariance(run.write(folder / "runs" / name), 0.8)
    write_lowestoft(folder / "cod")
    numbers = simulated(lambda spawners: 1200 * spawners / (300 + spawners), recruit_sd=0.3)
    for name, values in {"n": numbers, "f": F, "weights": [WEIGHT] * 40}.items():
        by_age(values).to_csv(folder / f"{name}.csv", index=False)


def stock_weighing(weight):
    """This stock's biology, for a fit."""
    biology = {"natural_mortality": 0.2, "weight": weight, "maturity": MATURITY}
    return ca.Stock(ages=(1, 5), curve=ca.BevertonHolt(0.8), recruitment_sd=0.4, **biology)
