"""A simulated stock that follows SAM's model, as plain tables and as a folder of SAM's files."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from operating_models.catch_at_age import DataSet, StateSpaceAssessment

CATCH_SD, SURVEY_SD, F_SD, RECRUITS_SD, SURVIVAL_SD = 0.15, 0.25, 0.12, 0.4, 0.1


def simulate(years=30, ages=5, seed=1, youngest=1):
    """Numbers are thousands and weights kg. The winter survey has one more year than the catch."""
    rng = np.random.default_rng(seed)
    year, age = 1990 + np.arange(years + 1), youngest + np.arange(ages)
    weight = 4 * (1 - np.exp(-0.35 * (np.arange(ages) + 1))) ** 3
    maturity = np.linspace(0, 1.5, ages).clip(max=1)
    natural = 0.2 + 0.4 / (np.arange(ages) + 1)
    between = 0.8 ** abs(np.subtract.outer(np.arange(ages - 1), np.arange(ages - 1)))
    steps = rng.multivariate_normal(
        np.zeros(ages - 1), F_SD**2 * between, years + 1, method="cholesky"
    )
    f = 0.45 * np.linspace(0.3, 1.3, ages - 1).clip(max=1) * np.exp(steps.cumsum(axis=0))
    f = np.column_stack([f, f[:, -1]])
    z, numbers = f + natural, np.empty(f.shape)
    numbers[0] = 5e4 * np.exp(-np.r_[0, z[0, :-1].cumsum()])
    for row in range(1, years + 1):
        alive = numbers[row - 1] * np.exp(-z[row - 1])
        numbers[row] = np.r_[0, alive[:-2], alive[-2:].sum()] * rng.lognormal(0, SURVIVAL_SD, ages)
        numbers[row, 0] = 5e4 * rng.lognormal(0, RECRUITS_SD)

    def table(values, rows=slice(None), columns=slice(None), sd=0.0):
        frame = pd.DataFrame(values * rng.lognormal(0, sd, f.shape), year, age)
        return frame.iloc[rows, columns].rename_axis("year")

    ssb = (numbers * weight * maturity).sum(axis=1)
    return SimpleNamespace(
        numbers=table(numbers),
        f=table(f),
        ssb=pd.Series(ssb, year),
        catch=table(numbers * f / z * -np.expm1(-z), slice(-1), sd=CATCH_SD),
        winter=table(0.01 * numbers * np.exp(-z / 8), slice(2, None), slice(-1), SURVEY_SD),
        autumn=table(0.02 * numbers * np.exp(-z * 0.75), slice(1, -1), slice(-2), SURVEY_SD),
        eggs=pd.Series(3 * ssb * rng.lognormal(0, SURVEY_SD, len(ssb)), year)[1:-1],
        biology={"natural_mortality": natural, "weight": weight, "maturity": maturity},
    )


def assessment_of(stock, **settings):
    surveys = {
        "winter": DataSet(stock.winter, timing=0.125),
        "autumn": DataSet(stock.autumn, timing=0.75),
    }
    return StateSpaceAssessment(
        **{"catch": stock.catch, "surveys": surveys, **stock.biology, **settings}
    )


def write_folder(folder, stock, configuration=None, with_eggs=False):
    """`configuration` has the text under each of model.cfg's names."""
    folder.mkdir(exist_ok=True)

    def span(labels):
        return f"{labels[0]} {labels[-1]}"

    def rows(values, start=""):
        return [start + " ".join(map(repr, row)) for row in np.atleast_2d(values).tolist()]

    def write(name, lines):
        (folder / name).write_text("\n".join(["Simulated data", *lines]) + "\n", encoding="utf-8")

    catch, ages = stock.catch, span(stock.catch.columns)
    write("cn.dat", ["1 2", span(catch.index), ages, "1", *rows(catch.fillna(-1))])
    for name, kind in (("nm", "natural_mortality"), ("sw", "weight"), ("mo", "maturity")):
        write(f"{name}.dat", ["1 2", span(stock.f.index), ages, "2", *rows(stock.biology[kind])])
    lines = ["102"]
    for name, timing in (("winter", "0 0.25"), ("autumn", "0.5 1")):
        table = getattr(stock, name).fillna(-1)
        lines += [name, span(table.index), f"1 1 {timing}", span(table.columns), *rows(table, "1 ")]
    if with_eggs:
        lines += ["eggs", span(stock.eggs.index), "1 1 0 0", "-1 -1"]
        lines += rows(stock.eggs.to_frame(), "1 ")
    write("survey.dat", lines)
    if configuration is not None:
        text = "".join(f"${key}\n# what it is\n{value}\n\n" for key, value in configuration.items())
        (folder / "model.cfg").write_text(f"# Simulated\n{text}", encoding="utf-8")
    return folder


def write_a_users_files(folder):
    """Those that docs/sam.md reads."""
    stock = simulate()
    write_folder(folder / "simulated_sam", stock, {"fbarRange": "3 4"})
    stock.catch.to_csv(folder / "simulated_catch.csv")
    stock.winter.to_csv(folder / "simulated_winter.csv")
