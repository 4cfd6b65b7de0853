"""Alter one input of a simulated stock. The result must change, or a message must name it."""

import re
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest

import mse
from operating_models import catch_at_age as ca
from operating_models.common.data.by_age import ByAge
from tests import simulated_ss3
from tests.simulated_imports import (
    AGES,
    MATURITY,
    WEIGHT,
    YEARS,
    F,
    by_age,
    lowestoft,
    simulated,
    stock_weighing,
    write_lowestoft,
)

NUMBERS = simulated(recruit_sd=0.3)[:-1]
CATCHES = ca.Catches(YEARS, np.full(40, 500.0), np.zeros(40))


def outcome(make):
    """Its numbers, and all that it said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            numbers, said = make()
        except mse.InputError as error:
            return None, {str(error)}
    return numbers, {*said, *(str(each.message) for each in caught)}


def summary(model):
    past = model.past
    parts = [*past.series.values(), *past.references.values(), past.limits, past.reported_catch]
    parts += [index.values for index in past.indices.values()]
    parts += [past.recruitment.sd, past.recruitment.autocorrelation, past.noise]
    parts += [*past.fleet_shares.values(), *past.compositions.values()]
    parts += [index.assumed_sd or 0 for index in past.indices.values()]
    return np.concatenate([np.ravel(part) for part in parts]), past.notes + past.warnings


def assert_counts(usual, make, name):
    numbers, said = outcome(make)
    is_same = numbers is not None and numbers.shape == usual[0].shape
    if is_same and np.allclose(numbers, usual[0], 1e-10, 0, equal_nan=True):
        standing = {text for text in said if "has no shares to set" in text}
        assert any(re.search(name, text) for text in (said - usual[1]) | standing), (name, said)
    elif numbers is None:
        assert re.search(name, said.pop())


def assert_each_counts(make, changes):
    usual = outcome(make)
    for name, value in changes:
        assert_counts(usual, partial(make, **{name: value}), name)


def altered(table, random):
    """One cell, among years and ages both inside and outside the model."""
    table = table.copy()
    row, column = random.integers(len(table)), random.integers(1, table.shape[1])
    value = table.iloc[row, column]
    table.iloc[row, column] = random.choice([0.8 * value + 0.01, np.nan, 999, 0.5 * (value == 0)])
    return table


def wider(values):
    cells = [[values[0], *values, values[-1]]] * 44
    return pd.DataFrame(cells, pd.Index(range(1979, 2023), name="year"), dtype=float).reset_index()


def test_the_reader():
    random, table = np.random.default_rng(1), wider(WEIGHT)

    def read(given):
        found = ByAge.of("weight", given)
        said = found.notes_over("weight", YEARS, AGES) + found.warnings_over("weight", AGES)
        return found.over("weight", YEARS, AGES), said

    usual = outcome(lambda: read(table))
    assert usual[1] == {
        "weight: the years 1979-1980, 2021-2022 are outside the model, unused.",
        "weight: the ages 0, 6 are outside the model, unused.",
    }
    for _ in range(30):
        other = altered(table, random)
        if not other.iloc[2:42, 2:7].equals(table.iloc[2:42, 2:7]):
            assert_counts(usual, partial(read, other), "no value for age")
    for column in ("total", "area"):
        assert_counts(usual, partial(read, table.assign(**{column: 1})), column)


def test_tables():
    given = {
        "numbers": by_age(NUMBERS),
        "fishing_mortality": by_age(F),
        "natural_mortality": by_age(np.full(F.shape, 0.2)),
        "weight": by_age([WEIGHT] * 40),
        "catch_weight": by_age([WEIGHT] * 40),
        "maturity": by_age([MATURITY] * 40),
    }
    random = np.random.default_rng(2)
    cells = [(name, altered(table, random)) for name, table in given.items()]
    arguments = {
        "landed_share": {"fishery": 1, "seine": 0.5},
        "f_before_spawning": 0.1,
        "numbers_in": 1,
        "weight_unit": "g",
        "plus_group": False,
        "f_ages": (1, 2),
        "catches": CATCHES,
        "draws": 7,
        "seed": 2,
        "curve": "ricker",
        "recruitment_years": (1990, 2010),
        "recruitment_lag": 2,
        "survival_sd": 0,
        "growth": ca.Growth(80, 0.2),
        "tac": 9,
        "levels": {"blim": 900},
        "limit_applies_to": "landings",
        "m_before_spawning": 0.1,
    }
    given = {name: ByAge.of(name, table) for name, table in given.items()}  # once, for speed
    assert_each_counts(
        lambda **change: summary(ca.read_tables(**given | change)), [*cells, *arguments.items()]
    )


def test_lowestoft_files(tmp_path):
    folder, random = write_lowestoft(tmp_path), np.random.default_rng(3)
    survey = folder / "survey.dat"  # without its gap, whose year is left out from the start
    survey.write_text(survey.read_text().replace("-1.0", "100"))
    lowestoft(folder / "cw.dat", [WEIGHT] * 40)
    lowestoft(folder / "lf.dat", np.full(F.shape, 0.9))
    lowestoft(folder / "lw.dat", [1.05 * WEIGHT] * 40)

    def read():
        return summary(ca.read_lowestoft(folder))

    usual = outcome(read)
    for path in sorted(folder.glob("*.dat")):
        text = path.read_text()
        lines = text.strip().split("\n")
        row = random.integers(6 if path.stem == "survey" else 5, len(lines))
        start = lines[row].split()[:-1]
        for cell in ("0.123", random.choice(["0", "-9", "NA", "999", "0.1 0.1"])):
            path.write_text("\n".join([*lines[:row], " ".join([*start, cell]), *lines[row + 1 :]]))
            assert_counts(usual, read, f"{path.stem}|Q3 trawl|_spawning|_mortality")
        path.write_text(text)
    lowestoft(folder / "dw.dat", [WEIGHT] * 40)
    assert_counts(usual, read, "dw.dat")


def test_stock_synthesis_arguments(tmp_path):
    folder = simulated_ss3.Run().write(tmp_path)
    changes = {"draws": 7, "seed": 2, "weights": [1], "tac": 9, "recent_years": 1}
    changes |= {"limit_applies_to": "landings", "uncertainty": "standard_errors"}
    assert_each_counts(
        lambda **change: summary(ca.read_ss3(folder, **{"uncertainty": "none"} | change)),
        changes.items(),
    )


def test_data_limited():
    life = {"natural_mortality": 0.4, "asymptotic_length": 80, "growth_rate": 0.3, "depletion": 0.4}
    life |= {"maturity_length": 45, "selection_length": 40, "steepness": 0.7, "length_cv": 0.1}
    life |= {"maturity_width": 0.1, "selection_width": 0.2, "weight_power": 3, "last_catch": 600}
    life |= {"age_at_zero_length": -0.5, "recruitment_sd": 0.2, "index_sd": 0.2}
    life |= {"recruitment_autocorrelation": 0.2}
    given, random = {**life, "effort": {2010: 0.5, 2020: 1}, "draws": 2}, np.random.default_rng(4)
    changes = {name: value * random.uniform(0.8, 0.95) for name, value in life.items()}
    changes |= {"effort": {2010: 0.6, 2020: 1}, "draws": 3, "seed": 2, "index_from": 2015}
    assert_each_counts(
        lambda **change: summary(ca.data_limited(**given | change)),
        [*changes.items(), ("catches", CATCHES)],
    )


@pytest.fixture(scope="module")
def assessment():
    weight = by_age([WEIGHT] * 40)
    stock = stock_weighing(weight)
    index = {"year": YEARS, "cpue": np.linspace(2, 1, 40)}
    return ca.Assessment(
        stock=stock,
        fleets={"net": ca.Fleet(CATCHES, ca.Logistic(2, 1))},
        indices={"cpue": ca.Survey.read(index, "cpue", sd=0.2, fleet="net")},
        log_recruits=8,
    )


def test_an_assessment(assessment):
    def changed(**change):
        return summary(mse.change(assessment, **change).operating_model())

    random, usual = np.random.default_rng(5), outcome(changed)
    weights = [altered(by_age([WEIGHT] * 40), random) for _ in range(4)]
    for path, value, name in [
        *(("stock.weight", weight, "weight") for weight in weights),
        ("stock.weight", wider(WEIGHT), "ages 0, 6"),
        ("natural_mortality", {1981: 0.2, 2030: 0.3}, "2030"),
        ("natural_mortality", {1970: 0.3, 1975: 0.2}, "1970"),
        ("maturity", ca.AtAge({2: 0.3, 3: 0.8, 4: 1, 9: 0.5}), "ages 9"),
        ("net.weight", 1000 * WEIGHT, "another unit"),
        ("discard_survival", 0.5, "discard_survival"),
        ("cpue.timing", 0.3, "timing"),
        ("spawning_time", 0.3, "spawning_time"),
        ("spawning_weight", 0.9 * WEIGHT, "spawning_weight"),
        ("female_share", 0.5, "female_share"),
        ("initial_f", 0.1, "initial_f"),
        ("net.catches.limits", np.r_[900, np.full(39, np.nan)], "tac"),
    ]:
        assert_counts(usual, partial(changed, **{path: value}), name)
