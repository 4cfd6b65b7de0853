import dataclasses
import inspect
from dataclasses import dataclass
from importlib import import_module

import numpy as np
import pytest

import mse
from mse.parameters.aliases import Alias, aliases_of, with_aliases
from mse.parameters.changes import locate, replace_at
from tests.test_layout import MODULES


@with_aliases(size="length", grams=Alias("kg", lambda grams: grams / 1000, lambda kg: kg * 1000))
@dataclass(frozen=True)
class Fish:
    length: float = 30.0
    kg: float = 2.0
    age: int = 3


@dataclass(frozen=True)
class Net:
    fish: Fish


def test_an_alias_is_an_argument_an_attribute_and_a_name_to_change():
    assert Fish(size=40, grams=500) == Fish(40, 0.5)
    assert (Fish().size, Fish().grams) == (30, 2000)
    assert dataclasses.replace(Fish(), grams=500) == Fish(kg=0.5)
    assert mse.change(Net(Fish()), grams=500, fish__size=9) == Net(Fish(9, 0.5))
    path, _ = locate(Net(Fish()), "grams")
    assert replace_at(Net(Fish()), {path: 500}, check=False).fish.kg == 0.5
    assert {"size", "grams"} < set(inspect.signature(Fish).parameters)


def test_a_field_and_its_alias_cannot_both_be_given():
    with pytest.raises(mse.InputError, match="grams and kg are one thing"):
        Fish(kg=1, grams=500)


def test_every_subclass_of_ours_takes_the_aliases_that_it_inherits():
    found = {
        kind
        for module in set(MODULES) - {"mse.__main__"}
        if "starters" not in module
        for kind in vars(import_module(module)).values()
        if isinstance(kind, type) and aliases_of(kind)
    }
    assert len(found) > 10
    for kind in found:
        assert set(aliases_of(kind)) <= set(inspect.signature(kind).parameters), kind


@dataclass(frozen=True)
class Decline:
    cpue: mse.Index
    rates: tuple

    def matches(self):
        time = (self.cpue.years - 2000)[:, None]
        early, late = map(mse.lanes_of, self.rates)
        fall = early * time.clip(max=5) + late * (time - 5).clip(0)
        return {"cpue": self.cpue.match(np.exp(-fall))}

    def operating_model(self):
        raise NotImplementedError


@pytest.mark.parametrize("holder", [tuple, list])
def test_estimates_in_a_tuple_or_list_are_fitted(holder):
    time = np.arange(12)
    cpue = np.exp(-0.13 * time.clip(max=5) - 0.04 * (time - 5).clip(0))
    index = mse.Index.read({"year": 2000 + time, "cpue": cpue}, "cpue", sd=0.2)
    fit = mse.fit(Decline(index, holder([mse.Estimate(0.1, 0, 1)] * 2)))
    assert fit.estimates["value"].to_dict() == pytest.approx(
        {"rates.0": 0.13, "rates.1": 0.04}, abs=1e-4
    )
