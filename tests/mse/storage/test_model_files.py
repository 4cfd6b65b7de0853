import json
import sys
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
import pytest

import mse
from mse.storage import model_classes
from tests.support import Pond


@dataclass(frozen=True)
class Bank:
    height: float = 1.0


@dataclass(frozen=True)
class Weed:
    cover: float = 0.5


@dataclass(frozen=True)
class Lake(Pond):
    banks: tuple[Bank, ...] = (Bank(),)
    other: Any = None


@pytest.fixture
def saved(tmp_path, monkeypatch):
    """Save a model as an earlier session would have, with any text in it replaced."""
    if __name__ not in sys.modules:
        monkeypatch.setitem(sys.modules, __name__, ModuleType(__name__))
        vars(sys.modules[__name__]).update(globals())

    def save(model, old="", new=""):
        path = tmp_path / "model.npz"
        mse.save_model(model, path)
        with np.load(path) as file:
            description = str(file["description"])
        assert old in description
        np.savez_compressed(path, description=description.replace(old, new))
        monkeypatch.setattr(model_classes, "_saved_here", {})
        return path

    return save


def test_an_imported_model_opens_with_what_its_fields_declare(saved):
    path = saved(Lake())
    assert mse.load_model(path) == Lake()
    with np.load(path) as file:
        assert json.loads(str(file["description"]))["format_version"] == 3


def test_any_other_class_must_be_allowed(saved):
    path = saved(Lake(other=Weed()))
    with pytest.raises(mse.InputError, match=r"allow=\[Weed\]"):
        mse.load_model(path)
    assert mse.load_model(path, allow=[Weed]) == Lake(other=Weed())


def test_what_this_session_saved_opens(tmp_path):
    mse.save_model(Lake(other=Weed()), tmp_path / "lake.npz")
    assert mse.load_model(tmp_path / "lake.npz") == Lake(other=Weed())


@pytest.mark.parametrize(
    ("named", "message"),
    [
        ('"mse.storage.manifest", "Manifest"', "not known as a part of a model"),
        ('"mse.parameters", "Normal"', "not an operating model"),
        ('"this", "Pond"', r"import this\.Pond first"),
    ],
)
def test_a_file_that_names_something_else_is_refused(saved, named, message):
    with pytest.raises(mse.InputError, match=message):
        mse.load_model(saved(Pond(), '"tests.support", "Pond"', named))
    assert "this" not in sys.modules


def test_damage_anywhere_in_the_file_is_reported_or_harmless(saved):
    path = saved(Pond())
    whole = path.read_bytes()
    for position in range(0, len(whole), 3):
        path.write_bytes(whole[:position] + bytes([whole[position] ^ 255]) + whole[position + 1 :])
        try:
            assert mse.load_model(path) == Pond()
        except mse.InputError as error:
            assert "cannot be opened" in str(error)
