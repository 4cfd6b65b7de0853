"""A model to forecast with, from a plain table of one year's numbers, selectivity and biology."""

from dataclasses import replace
from typing import Any

import numpy as np

from mse.data.samples.headers import AGE_COLUMNS, single_age
from mse.data.table import Source, Table
from mse.errors import InputError, look_up, require_type, warn
from mse.kernels.arrays import Floats, Ints
from mse.parameters import check_number
from mse.simulation.recruitment import LognormalRecruitment
from operating_models.catch_at_age.forecasting.levels import one_fleet
from operating_models.catch_at_age.forecasting.short_term import HIGHEST_F, Biology
from operating_models.catch_at_age.model import CatchAtAgeModel
from operating_models.catch_at_age.population import HIGHEST_M, Layout, State
from operating_models.catch_at_age.steady_states import Regime
from operating_models.catch_at_age.stepping import run_history
from operating_models.catch_at_age.tables.estimates import ONE_FLEET
from operating_models.catch_at_age.tables.stock import TONNES_PER
from operating_models.common.data.by_age import ByAge, require_shares
from operating_models.common.data.screening import in_one_unit, screened

HEADERS = {  # ours, then those of ICES's forecast tables and of FLR
    "numbers": ("n", "stock_n"),
    "natural_mortality": ("m",),
    "weight": ("swt", "stock_wt", "stock_weight"),
    "maturity": ("mat",),
    "fishing_mortality": ("f", "harvest"),
    "selectivity": ("sel",),
    "catch_weight": ("cwt", "catch_wt"),
    "landed_share": (),
    "f_before_spawning": ("pf", "harvest_spwn"),
    "m_before_spawning": ("pm", "m_spwn"),
}
_NEEDED = ("numbers", "natural_mortality", "weight", "maturity")
_SHARES = {"landed_share": 1.0, "f_before_spawning": 0.0, "m_before_spawning": 0.0}


def model_of_table(
    source: Source,
    year: Any = None,
    f_ages: Any = None,
    numbers_in: float = 1000,
    weight_unit: str = "kg",
    plus_group: bool = True,
) -> CatchAtAgeModel:
    """Its one past year is a stand-in, of which only the F is read: NaN if the table has none."""
    table = Table.read(source, text=AGE_COLUMNS)
    check_number("numbers_in", numbers_in, above=0)
    require_type(plus_group, bool | np.bool_, "plus_group", "True or False")
    year, ages, columns = _year(table, year), _ages(table), _columns(table)
    if np.shape(f_ages) != (2,) or any(age not in ages for age in f_ages):
        raise InputError(
            f"A table needs f_ages: the first and last ages of Fbar, within {ages.min()}-"
            f"{ages.max()}. It is {f_ages!r:.60}."
        )
    values = {name: table.numbers(own)[np.argsort(ages), None] for name, own in columns.items()}
    _check(values)
    notes = [f"The numbers are in units of {numbers_in:,g}, and the weights in {weight_unit}."]
    if lacking := [f"{name} is {usual:g}" for name, usual in _SHARES.items() if name not in values]:
        notes.append(f"With no column to say otherwise, {', '.join(lacking)}.")
    if "catch_weight" not in values:
        notes.append("There is no catch_weight, so the stock's weights were used.")
    unused = [name for name in table.frame if name not in (*columns.values(), *AGE_COLUMNS, "year")]
    warnings = [
        f"{table.name}: the column {name!r} is not known, and was not used." for name in unused
    ]
    unit = look_up("weight_unit", weight_unit, TONNES_PER)
    weights = {
        name: screened(ByAge(name, None, np.sort(ages), column[None]), name, name)
        for name, column in values.items()
        if name.endswith("weight")
    }
    for name, checked in in_one_unit(weights, np.array([year]), np.sort(ages), unit).items():
        values[name] = checked.values[0]
        warnings += checked.warnings
    warn(*warnings, stacklevel=3)
    tonnes = numbers_in * unit
    biology = Biology(
        natural_mortality=values["natural_mortality"],
        weight=tonnes * values["weight"],
        catch_weight=tonnes * values.get("catch_weight", values["weight"]),
        maturity=values["maturity"],
        **{n: values.get(n, np.full((len(ages), 1), usual)) for n, usual in _SHARES.items()},
    )
    layout = Layout(
        youngest=int(ages.min()),
        oldest=int(ages.max()),
        fleets={ONE_FLEET: 0},
        f_ages=(int(f_ages[0]), int(f_ages[1])),
        recruitment_lag=1,  # so that the year's recruits are there from its start
        plus_group=plus_group,
        max_f=HIGHEST_F,
    )
    pattern = values["selectivity" if "selectivity" in values else "fishing_mortality"]
    fbar = pattern[
        layout.f_ages[0] - layout.youngest : layout.f_ages[1] - layout.youngest + 1
    ].mean()
    if not fbar:
        raise InputError("No age within f_ages is fished.")
    regime = Regime(one_fleet(layout, biology, pattern), np.ones((1, 1, 1)))
    last_f = np.nan if "selectivity" in values else fbar
    model = _model(regime, values["numbers"], year, last_f)
    notes, warnings = [*notes, *table.findings.notes], [*warnings, *table.findings.warnings]
    return replace(model, notes=tuple(notes), warnings=tuple(warnings))


def _model(regime: Regime, numbers: Floats, year: int, last_f: float) -> CatchAtAgeModel:
    one, state = np.ones((1, 1)), State(numbers[None, None], np.ones((1, 1)))
    run = run_history(regime.population, state, recruits=numbers[:1], f=np.zeros((1, 1, 1, 1)))
    return CatchAtAgeModel(
        years=np.array([year - 1]),
        series={**run.series, "fishing_mortality": last_f * one},
        multipliers=one,
        references={"unfished": one[0]},
        catch_by_fleet={ONE_FLEET: 0 * one[0]},
        limits=np.nan * one[0],
        indices={},
        state=state,
        future=regime,
        benchmark=regime,
        fleet_shares={ONE_FLEET: 1.0},
        season_shares=one,
        recruitment=LognormalRecruitment(0),
        first_recruits=numbers[0],
        past_at_age=run.caught,
    )


def _year(table: Table, given: Any) -> int:
    stated = set(table.whole_numbers("year").tolist()) if "year" in table else set()
    if len(stated) > 1:
        raise InputError(
            f"{table.name} has several years. Give one year's rows, or make a model of them all "
            "with read_tables."
        )
    if given is None and not stated:
        raise InputError("A table needs year=, that at whose start its numbers are.")
    given = min(stated) if given is None else given
    check_number("year", given, whole=True)
    if stated - {given}:
        raise InputError(f"year is {given}, but {table.name} is for {min(stated)}.")
    return int(given)


def _ages(table: Table) -> Ints:
    column = next((name for name in AGE_COLUMNS if name in table), "age")
    found = [(single_age(cell) or (None,))[0] for cell in table.column(column)]
    ages = np.array([-1 if age is None else age for age in found])
    if len(ages) < 2 or ages.min() < 0 or (np.diff(np.sort(ages)) != 1).any():
        raise InputError(f"{table.name} needs one row for each age, with none missed or repeated.")
    return ages


def _columns(table: Table) -> dict[str, str]:
    """The table's own header for each of ours that it has."""
    columns = {}
    for name, others in HEADERS.items():
        own = [header for header in (name, *others) if header in table]
        if len(own) > 1:
            raise InputError(f"{table.name} has {name} twice, as {' and '.join(own)}.")
        if own:
            columns[name] = own[0]
        elif name in _NEEDED:
            raise InputError(
                f"{table.name} needs a column {name}. It has {', '.join(table.frame)}."
            )
    if ("selectivity" in columns) == ("fishing_mortality" in columns):
        raise InputError(f"{table.name} needs either selectivity or fishing_mortality, not both.")
    return columns


def _check(values: dict[str, Floats]) -> None:
    for name, column in values.items():
        if name in (*_SHARES, "maturity"):
            require_shares(name, column)
        if name.endswith("mortality") and column.max() > HIGHEST_M:
            raise InputError(f"{name} must be a yearly rate, but has {column.max():g}.")
    if not values["numbers"][0]:
        raise InputError("numbers has no recruits at the youngest age. Put in those you assume.")
    if not (values["numbers"] * values["weight"] * values["maturity"]).any():
        raise InputError("No age has numbers, weight and maturity, so there is no SSB.")
