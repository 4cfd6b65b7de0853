"""Programs written for a release keep working. `interface.py` says how each is recorded."""

import subprocess
import sys
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import pytest

from mse.imports.moved import MOVED
from mse.parameters.aliases import Alias, with_aliases
from tests import interface

ROOT = Path(__file__).parents[1]
RELEASES = ["3c425e3", "3466779"]
# The lobster kernel's own tables had changed in these ways by 3466779. No page ever showed them.
ALREADY_LOST = tuple(
    f"operating_models.lobster.Stock.tables.{name} "
    for name in ("growth", "moults", "unfished", "distinct", "initial_numbers")
)


@pytest.mark.parametrize("release", RELEASES)
def test_a_releases_members_arguments_and_flags_are_still_there(release):
    lines = (ROOT / f"tests/fixtures/interfaces/{release}.txt").read_text().splitlines()
    assert len(lines) > 400
    faults = [fault for line in lines for fault in interface.broken(line)]
    faults = [fault for fault in faults if not fault.startswith(ALREADY_LOST)]
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("mse: run walk", "mse.walk is gone"),
        ("mse.fit: cost price", "mse.fit.price is gone"),
        ("mse.fit: residuals", "mse.fit.residuals was an attribute, and is a method"),
        ("mse.fit.estimates()", "mse.fit.estimates is gone"),
        ("mse.Results.study.models: age", "mse.Results.study.models.age is gone"),
        ("mse.fit.residuals(data_set=)", "mse.fit.residuals now needs data_set"),
        ("mse.fit(assessment, start=)", "mse.fit no longer takes start as argument 2"),
        ("mse.fit(assessment, *, phases=)", "mse.fit no longer takes phases"),
        ("mse.fit(assessment, **options)", "mse.fit no longer takes **keywords"),
        ("mse.Normal(mean, sd, cv=)", "mse.Normal no longer takes cv as argument 3"),
        ("mse.Normal(sd, mean)", "mse.Normal no longer takes sd as argument 1"),
        ("scenarios.cra4.map()", "scenarios.cra4.map is gone"),
        ("$ mse run(scenario, /, *, --fast=)", "$ mse run no longer takes --fast"),
        ("$ mse advise(rule, table, /, *, --year=)", "$ mse advise now needs --year"),
    ],
)
def test_each_kind_of_break_is_noticed(line, fault):
    assert fault in interface.broken(line)


def test_an_alias_keeps_a_name_but_in_another_unit_not_its_position():
    @with_aliases(m="natural_mortality", grams=Alias("kg", lambda g: g / 1e3, lambda kg: kg * 1e3))
    @dataclass
    class Fish:
        natural_mortality: float
        kg: float = 1.0

    def faults(released):
        today = interface.arguments_of(Fish)
        return list(interface.broken_calls(interface.split(released), today, Fish.__aliases__))

    assert faults("m, *, grams=") == []
    assert faults("m, grams=") == ["no longer takes grams as argument 2"]


def test_every_promised_name_is_still_there():
    """Add a line to the file when you export a name. Never remove one."""
    promised = (ROOT / "tests" / "fixtures" / "promised_names.txt").read_text().split()
    exported = set()
    for module in map(import_module, {name.rpartition(".")[0] for name in promised}):
        exported |= {
            f"{module.__name__}.{name}" for name in module.__all__ if hasattr(module, name)
        }
    assert exported == set(promised)


def test_the_imports_of_released_examples_still_work():
    """In a new process, since a module that is already loaded would hide a broken redirection."""
    subprocess.run([sys.executable, ROOT / "tests/fixtures/released_imports.txt"], check=True)


@pytest.mark.parametrize("old", MOVED)
def test_a_moved_module_is_the_same_module(old):
    assert import_module(old) is import_module(MOVED[old])
    assert import_module(old).__spec__.name == MOVED[old]
