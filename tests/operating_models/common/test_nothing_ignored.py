"""Labels, units and changes that a model could pass over without a word."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import mse
from harvest_rules import ConstantCatch, WithSizeLimit
from operating_models import catch_at_age as ca
from operating_models import qr
from operating_models.common.data.by_age import ByAge
from tests.support import quick_model, study


def test_fixing_an_estimate_of_a_conditioned_model_keeps_the_others_draws():
    model = quick_model("production")
    model = mse.change(model, draws=model.draws[:1])
    rate = model.draws[0, model.parameters.index("growth_rate")]
    with pytest.warns(mse.ResultWarning, match="changed after it was fitted"):
        fixed = mse.change(model, intrinsic_rate=rate)
    assert fixed.past.series["biomass"] == pytest.approx(model.past.series["biomass"])
    assert "changed after it was fitted" in " ".join(fixed.past.warnings)
    with pytest.raises(mse.InputError, match="no draws of shape"):
        mse.change(model, shape=mse.Estimate(1, 0.5, 2))
    with pytest.raises(mse.InputError, match="not those of this assessment"):
        _ = dataclasses.replace(model, assessment=fixed.assessment).past


@pytest.mark.filterwarnings("error")
def test_a_change_for_the_projection_alone_is_silent():
    model = quick_model("qr")
    assert mse.change(model, effort_cap=3).past.warnings == model.past.warnings


KG = [0.5 + 0.1 * age for age in range(12)]
BY_AGE = dict(enumerate(KG, start=1))


@pytest.mark.parametrize(
    "weights",
    [
        dict(reversed(BY_AGE.items())),
        pd.Series({str(age): kg for age, kg in BY_AGE.items()}).rename_axis("age").sort_index(),
        pd.Series(KG, index=range(12, 0, -1)),  # row numbers, left by a sort
    ],
)
def test_a_list_of_numbers_follows_its_labels(weights):
    assert qr.Stock(weights=weights).weights == pytest.approx(KG)


def test_labels_that_a_list_cannot_follow_are_refused():
    for weights in ({1: 0.5, 2: 0.6, 5: 0.9}, {"small": 0.5, "large": 0.6}):
        with pytest.raises(mse.InputError, match="evenly spaced"):
            qr.Stock(weights=weights)
    assert mse.Deviations(2000, 2001, values={2001: 0.2, 2000: 0.1}).values == (0.1, 0.2)
    with pytest.raises(mse.InputError, match="other years"):
        mse.Deviations(2000, 2001, values={2001: 0.1, 2002: 0.2})


@pytest.mark.parametrize("kind", ["lobster", "lenmod"])
def test_a_size_limit_in_cm_gives_a_warning(kind):
    model = quick_model(kind)
    with pytest.warns(mse.ResultWarning, match="Give it in mm"):
        mse.run(study(WithSizeLimit(ConstantCatch(100), 5.8, 6.4), model, years=2))
    in_cm = mse.change(model.assessment, size_limits={1900: 10.5})
    warnings = mse.change(model, assessment=in_cm, draws=model.draws).past.warnings
    assert "The size limit 10.5 is far below" in " ".join(warnings)


def test_the_roughy_model_names_what_it_does_not_use():
    model = quick_model("age_structured")
    own = {"male__natural_mortality": 0.04, "female__natural_mortality": 0.05}
    changed = mse.change(model.assessment, future_overrun=0.5, **own)
    notes = " ".join(mse.change(model, assessment=changed, draws=model.draws).past.notes)
    assert "stock's natural_mortality is not used" in notes
    assert "but future_overrun is 50%" in notes


def test_a_table_by_age_keeps_the_unit_that_it_states():
    """A made-up steady stock of 1,000 thousand recruits, with Z of 0.5 and three ages."""
    numbers = 1000 * np.exp(-0.5 * np.arange(3)) / [1, 1, 1 - np.exp(-0.5)]
    rows = pd.MultiIndex.from_product([range(2000, 2012), [1, 2, 3]], names=["year", "age"])

    def ssb(header, lots, weight, **more):
        table = pd.DataFrame({header: np.tile(numbers, 12) / lots}, rows).reset_index()
        f = pd.DataFrame({"f": 0.3}, rows).reset_index()
        biology = {"natural_mortality": 0.2, "maturity": 1, "curve": ca.BevertonHolt(0.8)}
        return ca.read_tables(table, f, weight=weight, **biology, **more).past.series["biomass"][-1]

    grams = {"age": [1, 2, 3], "weight": [100, 200, 300], "unit": ["g"] * 3}
    expected = pytest.approx(numbers @ [0.1, 0.2, 0.3])
    assert ssb("numbers", 1, grams) == expected
    assert ssb("Numbers (millions)", 1000, grams, numbers_in=1e6) == expected
    with pytest.raises(mse.InputError, match="numbers_in=1e"):
        ssb("Numbers (millions)", 1000, grams)
    with pytest.raises(mse.InputError, match="first row's unit"):
        ssb("numbers", 1, grams | {"unit": ["g", "g", "kg"]})


def test_the_row_numbers_that_a_sort_leaves_are_not_ages():
    sheet = pd.DataFrame({"age": [2, 1, 0], "kg": [0.9, 0.4, 0.1]}).sort_values("age")
    table, ages = ByAge.of("weight", sheet["kg"]), np.arange(3)
    assert table.over("weight", np.arange(1), ages).ravel().tolist() == [0.1, 0.4, 0.9]
    assert "taken in order" in table.warnings_over("weight", ages)[0]


@pytest.mark.filterwarnings("ignore::mse.ResultWarning")
@pytest.mark.parametrize("source", [["Trawl", "OTB", "OTB"], ["trawl", None, None]])
def test_a_source_that_is_renamed_or_left_empty_loses_no_years(source):
    table = {"year": [2019, 2020, 2021], "source": source, "1": [5, 12, 9], "2": [5, 40, 31]}
    samples = ca.AgeSamples.read(table, of="trawl", sample_size=50)
    assert samples.years.tolist() == table["year"]
    assert "source" in " ".join(samples.warnings)


def test_a_name_to_change_is_not_taken_by_a_datas_notes_or_a_listed_statistic():
    assert "Base." in mse.change(quick_model("qr"), notes=("Base.",)).past.notes

    @dataclasses.dataclass(frozen=True)
    class Own:
        threshold: float = 1.0

        def __call__(self, history):
            return self.threshold

    assert mse.change(study(Own()), threshold=2).rules["rule"].threshold == 2


@pytest.mark.parametrize("kind", ["lenmod", "qr"])
def test_an_index_that_is_only_scaled_keeps_its_power(kind):
    """With a power of a half, it is the square root of the plain index, times a constant."""
    model, found = quick_model(kind), []
    real = {"year": model.past.years[-8:-2], "p": np.linspace(1, 2, 6)}
    for power in (1, 0.5):
        index = mse.Index.read(real, "p", sd=0.2, power=power, follows_median=True)
        given = {"prerecruit": index}
        if kind == "qr":
            given = {"leading": {"prerecruit": qr.LeadingIndex(1, 0.2, index)}}
        changed = mse.change(model, assessment=mse.change(model.assessment, **given))
        results = mse.run(study(ConstantCatch(100), changed, replicates=1))
        found.append(results.series("rule", history=True)["prerecruit"][:, 0])
    plain, halved = found
    assert halved / np.sqrt(plain) == pytest.approx(halved[0] / np.sqrt(plain[0]))
    fitted = halved[: len(model.past.years)][-8:-2]
    assert np.log(fitted).mean() == pytest.approx(np.log(real["p"]).mean())
