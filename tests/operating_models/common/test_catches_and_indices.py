"""Every model and `advise` read catches and indices alike. All the data here are made up."""

from functools import cache, partial

import numpy as np
import pandas as pd
import pytest

import mse
from mse.errors import RuleError
from mse.fitting.assessment import Objective
from operating_models import age_structured, catch_at_age, lenmod, lobster, production, qr
from scenarios import chatham_roughy, northern_zone, nss, simulated_finfish
from tests.every_input import unnoticed

pytestmark = pytest.mark.filterwarnings("error::mse.ResultWarning")

YEARS = [2001, 2002, 2003, 2004]
TONNES, TACS, CPUE = [100.0, 120, 90, 110], [150.0, 150, 140, 130], [1.2, 1.1, 0.9, 1.0]
EFFORT = [8e4, 11e4, 10e4, 12e4]
YEARLY = pd.DataFrame({"year": YEARS, "catch_t": TONNES, "tac_t": TACS, "effort": EFFORT})
BY_SECTOR = YEARLY.rename(columns={"catch_t": "commercial_t"})

READERS = {
    "age_structured": (age_structured.Catches.read, {}),
    "production": (production.Catches.read, {}),
    "lobster": (lobster.Catches.read, {"season_shares": [0.25, 0.75]}),
    "qr": (qr.Catches.read, {}),
    "lenmod": (lenmod.Catches.read, {"season_shares": [1 / 8] * 8}),
}
every_reader = pytest.mark.parametrize("model", READERS)
advise_too = pytest.mark.parametrize("model", [*READERS, "advise"])


def read(model, table, **arguments):
    reader, usual = READERS[model]
    return reader(table, **usual | arguments)


def seen_by_a_rule(table, index=None, **arguments):
    seen = {}

    def rule(history):
        seen.update(years=history.years, catch=history.catch[0], tacs=history.limits[0])
        seen.update(effort=history.effort[0], index=history.index(index)[0] if index else None)
        return history.tac

    advice = mse.advise(rule, table, year=2005, **arguments)
    return seen | {"notes": advice.notes}


def history(model, table, **arguments):
    """Years, tonnes under the TAC, and TACs."""
    if model == "advise":
        seen = seen_by_a_rule(table, **arguments)
        return np.array([seen["years"], seen["catch"], seen["tacs"]])
    data = read(model, table, **arguments)
    tonnes = next(getattr(data, n) for n in ("commercial", "reported", "catch") if hasattr(data, n))
    return np.array([data.years, tonnes.reshape(len(data.years), -1).sum(axis=1), data.limits])


def split(column, labels, shares):
    parts = [
        YEARLY.assign(catch_t=share * YEARLY["catch_t"], effort=share * YEARLY["effort"])
        for share in shares
    ]
    rows = [part.assign(**{column: label}) for part, label in zip(parts, labels, strict=True)]
    return pd.concat(rows, ignore_index=True)


SEASONAL, BY_STEP = split("season", ["AW", "SS"], [0.4, 0.6]), split("step", [2, 7], [0.4, 0.6])
EVERYDAY = pd.DataFrame(
    {
        "Fishing year": ["2001-02", "2002-03", "2003-04", "2004-05"],
        "Landings (kg)": 1000 * np.array(TONNES),
        "TACC (tonnes)": TACS,
        "Potlifts": EFFORT,
    }
)
LAYOUTS = {
    "plain": YEARLY.to_csv(index=False),
    "everyday headers": EVERYDAY[::-1].to_csv(index=False, sep=";", decimal=","),
    "years across": YEARLY.set_index("year").T.to_csv(),
    "seasons": SEASONAL.to_csv(index=False),
    "one TAC a year": SEASONAL.assign(tac_t=[*TACS, *[None] * 4]).to_csv(index=False),
    "seasons from 2003": pd.concat([YEARLY[:2], SEASONAL.query("year > 2002")]).to_csv(index=False),
    "steps": BY_STEP.to_csv(index=False),
}


@advise_too
@pytest.mark.parametrize("layout", LAYOUTS)
def test_one_file_gives_the_same_years_tonnes_and_tacs(model, layout, tmp_path):
    (path := tmp_path / "catch.csv").write_text(LAYOUTS[layout])
    np.testing.assert_allclose(history(model, path), [YEARS, TONNES, TACS])
    if model in ("qr", "lenmod", "advise"):
        effort = seen_by_a_rule(path)["effort"] if model == "advise" else read(model, path).effort
        np.testing.assert_allclose(effort, EFFORT)


def test_an_index_is_the_same_to_every_reader(tmp_path):
    table = YEARLY.assign(**{"step": 1, "CPUE (kg/potlift)": CPUE})
    (path := tmp_path / "cpue.csv").write_text(table.to_csv(index=False))
    assert mse.Index.read(path, "cpue", sd=0.1).values.tolist() == CPUE
    assert read("lenmod", path).cpue[:, 0].tolist() == CPUE
    assert seen_by_a_rule(path, "cpue")["index"].tolist() == CPUE


INDEX_READERS = {
    "Index": lambda table: mse.Index.read(table, "cpue", sd=0.1),
    "lenmod": lambda table: lenmod.Catches.read(table.assign(step=1)),
    "advise": partial(seen_by_a_rule, index="cpue"),
}


@pytest.mark.parametrize("reader", INDEX_READERS.values(), ids=INDEX_READERS)
def test_every_index_has_the_same_checks(reader):
    for code in (0, -1, -99):
        with pytest.raises(mse.InputError, match="row 2, column 'cpue'"):
            reader(YEARLY.assign(cpue=[1.2, code, 0.9, 1]))
    for value, message in ((999, "missing value"), (1100, "thousand times")):
        with pytest.warns(mse.ResultWarning, match=f"row 2, column 'cpue'.*{message}"):
            reader(YEARLY.assign(cpue=[1.2, value, 0.9, 1]))
    with pytest.warns(mse.ResultWarning, match="row 3, column 'series'"):
        reader(YEARLY.assign(cpue=CPUE, series=["old", "Old", "new", "new"]))


def test_a_rule_is_not_given_one_season_as_a_year():
    with pytest.raises(RuleError, match="second value"):
        seen_by_a_rule(SEASONAL.assign(cpue=1.0), "cpue")
    assert np.isnan(seen_by_a_rule(SEASONAL[:-1])["catch"][-1])


@advise_too
def test_a_row_for_the_years_total_is_not_added_to_its_seasons(model):
    with pytest.raises(mse.InputError, match="column 'season': 'Total'"):
        history(model, split("season", ["AW", "SS", "Total"], [0.4, 0.6, 1]))


def test_standard_errors_are_not_dropped_in_silence():
    table = {"year": YEARS, "cpue": CPUE, "cpue_se": 0.2}
    with pytest.warns(mse.ResultWarning, match="'cpue_se' was not used"):
        mse.Index.read(table, "cpue", process_error=0.1)
    assert "cpue_se" in mse.Index.read(table, "cpue", sd=0.1).notes[0]


@advise_too
def test_a_total_beside_the_commercial_catch_warns_until_one_is_chosen(model):
    table = BY_SECTOR.assign(commercial_t=100.0, total_catch_t=130.0)
    with pytest.warns(mse.ResultWarning) as caught:
        tonnes = history(model, table)[1, 0]
    assert tonnes == pytest.approx(130 if model in ("age_structured", "production") else 100)
    assert all(w in str(caught[0].message) for w in ("commercial_t", "total_catch_t", "columns="))
    for header, other, meant in (
        ("commercial_t", "total_catch_t", 100),
        ("total_catch_t", "commercial_t", 130),
    ):
        for columns in ({header: "catch"}, {other: None}):
            assert history(model, table, columns=columns)[1, 0] == pytest.approx(meant)


@pytest.mark.parametrize("model", ["production", "lobster", "lenmod"])
def test_a_plain_catch_beside_a_sector_warns_until_it_is_called_commercial(model):
    def recreational(**arguments):
        data = read(model, YEARLY.assign(recreational_t=5.0), **arguments)
        return (data.outside_limit if model == "production" else data.recreational).sum()

    with pytest.warns(mse.ResultWarning, match="recreational_t"):
        assert recreational() == (0 if model == "production" else 20)
    assert recreational(columns={"catch_t": "commercial"}) == 20
    assert recreational(others="recreational") == 20


@every_reader
def test_the_same_arguments_suit_every_reader(model):
    table = {"year": [2001, 2003], "trawl": 7e4, "line": 2e4, "tac": 1e5, "effort": 1e5}
    found = history(model, table, unit="kg", limited=["trawl", "line"], closed=[2002, 2004])
    np.testing.assert_allclose(found, [YEARS, [90, 0, 90, 0], [100, 0, 100, 0]])
    named = split("season", ["wet", "dry"], [0.4, 0.6])
    np.testing.assert_allclose(history(model, named, seasons=["wet", "dry"])[1], TONNES)


def test_season_shares_divide_a_year():
    shares = [0.25, 0.75]
    assert read("lobster", YEARLY).commercial[0].tolist() == [25, 75]
    assert read("production", YEARLY, season_shares=shares).season_shares[0].tolist() == shares
    with pytest.raises(mse.InputError, match="autumn_share and season_shares"):
        read("lobster", YEARLY, autumn_share=0.25)


@pytest.mark.parametrize("model", ["age_structured", "production"])
def test_an_overrun_by_season_is_weighted_by_the_catch(model):
    table = SEASONAL.assign(overrun_percent=[10] * 4 + [30] * 4)
    assert read(model, table).removals[0] == pytest.approx(40 * 1.1 + 60 * 1.3)


@advise_too
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"catch_t": [100, 120, 90, 110_000], "tac_t": [1, 1, 1, 2e3]}, "row 4, column 'catch_t'"),
        ({"tac_t": [0, 150, 140, 130]}, "row 1, column 'tac_t'.*closure"),
        ({"stock": ["A", "A", "B", "B"]}, "row 3, column 'stock'"),
        ({"unit": ["t", "t", "t", "kg"]}, "row 4, column 'unit'"),
    ],
)
def test_mixed_units_labels_and_placeholders_are_warned_of(model, change, message):
    with pytest.warns(mse.ResultWarning) as caught:
        history(model, YEARLY.assign(**change))
    assert pd.Series([str(each.message) for each in caught]).str.contains(message).any()


@pytest.mark.parametrize("model", ["qr", "lenmod"])
def test_no_effort_beside_a_catch_is_missing(model):
    with pytest.warns(mse.ResultWarning, match="row 2, column 'effort'.*missing"):
        effort = read(model, YEARLY.assign(effort=[1e5, 0, 1e5, 1e5])).effort
    np.testing.assert_equal(effort, [1e5, np.nan, 1e5, 1e5])


def test_an_idle_step_does_not_lose_its_years_effort():
    idle = pd.DataFrame({"year": [2001], "step": 8, "catch_t": 0})
    np.testing.assert_allclose(read("lenmod", pd.concat([BY_STEP, idle])).effort, EFFORT)


QR_STOCK = qr.Stock(weights=[0.6 + 0.2 * age for age in range(20)])


def test_qr_warns_if_nothing_fixes_its_scale_or_its_weights_are_in_another_unit():
    def warned(table=YEARLY, **settings):
        return qr.Assessment(stock=QR_STOCK, catches=qr.Catches.read(table), **settings).warnings

    def weight(kilograms, **settings):
        return mse.Index.read({"year": [2002], "w": kilograms}, "w", sd=0.1, **settings)

    for settings in ({}, {"mean_weight": weight(1.1)}):
        with pytest.warns(mse.ResultWarning, match="nothing fixes the stock's size"):
            assert warned(**settings)
    assert not warned(YEARLY.assign(catch_number=1e5))
    assert not warned(mean_weight=weight(1.1, log_q=0))
    with pytest.warns(mse.ResultWarning, match="mean_weight.*Check the units"):
        warned(mean_weight=weight(1100, log_q=0))
    with pytest.warns(mse.ResultWarning, match="catch_number.*Check the units"):
        warned(YEARLY.assign(catch_number=1e3))


def assess(model, catches, index):
    if model == "production":
        return production.Assessment(catches=catches, indices={"cpue": index}, capacity=2000)
    if model == "age_structured":
        stock = bundled(model).stock
        return age_structured.Assessment(stock=stock, catches=catches, surveys={"cpue": index})
    if model == "qr":
        return qr.Assessment(stock=QR_STOCK, catches=catches, biomass=index)
    deviations = mse.Deviations(2001, 2004, sd=0.4)
    shared = {"stock": bundled(model).stock, "catches": catches, "deviations": deviations}
    if model == "lobster":
        return lobster.Assessment(**shared, cpue=index, log_r0=15)
    catchability = {2001: [1e-3] * 8}
    return lenmod.Assessment(**shared, cpue=index, log_settlement=14, catchability=catchability)


@cache
def bundled(model):
    makers = {"age_structured": chatham_roughy.assessment, "lobster": nss.assessment}
    return makers.get(model, northern_zone.lenmod_assessment)()


def at_the_start(assessment):
    """The likelihoods and history at the values that a fit starts from."""
    objective = Objective(assessment)
    filled = objective.at(objective.start[None])
    past = filled.operating_model().past
    kept = ("years", "series", "limits", "reported_catch", "effort", "indices", "notes")
    costs = {name: match.cost for name, match in filled.matches().items()}
    return costs | {name: getattr(past, name) for name in kept}


EXTRA = ["recreational_t", "dead_t", "customary_t", "overrun_percent", "cpue_se", "spawners"]
COUNTED = {"catch_number": lambda table: 900.0 * table["catch_t"], "cpue": 1.1}
TABLES = {"yearly": YEARLY, "seasons": SEASONAL, "steps": BY_STEP}
ARGUMENTS = {
    "unit": "kg",
    "closed": [2005],
    "season_shares": [0.5, 0.5],
    "limited": ["catch", "tac"],
}


@every_reader
@pytest.mark.parametrize("layout", TABLES)
def test_every_input_to_a_catch_reader_counts(model, layout):
    table, reader = TABLES[layout].assign(**COUNTED), partial(read, model)
    missed = unnoticed(reader, table, extra_columns=EXTRA, other_arguments=ARGUMENTS, seed=1)
    assert missed == []


@every_reader
def test_every_column_of_catches_counts_in_an_assessment(model):
    index = mse.Index.read({"year": YEARS, "cpue": CPUE}, "cpue", sd=0.2)
    table = (BY_STEP if model == "lenmod" else SEASONAL).assign(**COUNTED)
    table = table.rename(columns={"catch_t": "commercial_t"})

    def run(table):
        return at_the_start(assess(model, read(model, table), index))

    assert unnoticed(run, table, extra_columns=EXTRA, seed=2) == []


INDEX = {"year": YEARS, "cpue": CPUE, "cpue_se": [0.1, 0.2, 0.15, 0.1]}
SETTINGS = {"sd": 0.3, "cv": 0.3, "log_q": -5, "power": 0.5, "process_error": 0.2, "weight": 2}


@every_reader
def test_every_input_to_an_index_counts_in_an_assessment(model):
    catches = read(model, YEARLY.assign(**COUNTED))

    def run(table, **arguments):
        return at_the_start(assess(model, catches, mse.Index.read(table, "cpue", **arguments)))

    missed = unnoticed(run, INDEX, {"sd": "cpue_se"}, other_arguments=SETTINGS, seed=3)
    assert missed == []
    with pytest.raises(mse.InputError, match="2007, which is outside the catch history"):
        run(INDEX | {"year": [2001, 2002, 2003, 2007]}, sd=0.1)


def test_every_input_to_a_fleet_and_its_survey_counts():
    stock = simulated_finfish.assessment().stock

    def run(table, **arguments):
        ogive = catch_at_age.Logistic(3, 1)
        fleet = catch_at_age.Fleet(catch_at_age.Catches.read(table), ogive)
        survey = catch_at_age.Survey.read(table, "cpue", sd="cpue_se", fleet="trawl", **arguments)
        parts = {"fleets": {"trawl": fleet}, "surveys": {"cpue": survey}}
        return at_the_start(catch_at_age.Assessment(stock=stock, **parts, log_recruits=9))

    table = pd.DataFrame(INDEX).assign(catch_t=TONNES, tac_t=[None, None, None, 130.0])
    arguments = {"timing": 0.3, "power": 0.5, "counts": "numbers"}
    assert unnoticed(run, table, extra_columns=EXTRA, other_arguments=arguments, seed=4) == []


def test_every_input_to_advice_counts():
    run = partial(seen_by_a_rule, index="cpue")
    extra = ["recreational_t", "total_catch_t", "survey"]
    assert unnoticed(run, YEARLY.assign(cpue=CPUE), extra_columns=extra, seed=5) == []


def test_the_checker_finds_what_is_dropped():
    def run(table, unit="t"):
        return table["catch_t"].to_numpy()

    missed = unnoticed(run, YEARLY[["catch_t", "tac_t"]], other_arguments={"unit": "kg"})
    assert missed == [("tac_t", "a cell"), ("tac_t", "the column"), ("unit", "the argument")]
