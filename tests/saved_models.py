"""Wrote tests/fixtures/saved_by_3466779, from simulated data. Never run it on later code.

PYTHONPATH=<the release> python -P tests/saved_models.py <folder>
"""

import json
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

import mse
from harvest_rules import ConstantCatch
from mse.fitting.assessment import Objective
from operating_models import catch_at_age as ca
from operating_models import lobster, production, qr
from scenarios import chatham_roughy, simulated_finfish
from tests import simulated, simulated_imports, simulated_lobster, simulated_ss3
from tests.simulated_finfish import simulate
from tests.simulated_production import production_fishery

PAST = ("biomass", "depletion", "catch", "exploitation_rate", "recruitment")


@dataclass(frozen=True, eq=False)
class UsersModel:
    """Holds those of the engine's classes that none of our own models does."""

    model: mse.OperatingModel
    past: mse.Past
    observation: mse.Observation

    def start(self, draws, recruitment):
        return self.model.start(draws, recruitment)


def figures(model, tonnes):
    """The first draw's past, its fitted indices, and two short futures under a constant catch."""
    past = model.past
    scenario = mse.Scenario({"m": model}, {"r": ConstantCatch(tonnes)}, years=4, replicates=2)
    future = mse.run(scenario, workers=1).series("r")
    return {
        **{f"past {name}": past.series[name][:, 0].tolist() for name in (*PAST, *past.indices)},
        **{f"future {name}": future[name].ravel().tolist() for name in (*PAST, *past.indices)},
    }


def likelihoods(model):
    """Each data set's negative log-likelihood at the first draw. Only these show its samples."""
    if not hasattr(model, "draws"):
        return {}
    matches = Objective(model.assessment).at(model.draws[:1]).matches()
    return {name: float(match.cost[0]) for name, match in matches.items()}


def drawn(assessment):
    model = mse.condition(assessment, uncertainty="normal", draws=40)
    return mse.change(model, draws=model.draws[:2])


def best(assessment):
    return mse.fit(assessment).operating_model()


def lobsters():
    rng, truth = np.random.default_rng(1), simulated_lobster.fixed()
    chances = simulated_lobster.potted_in_the_last_years(truth, 4)
    counts = [rng.multinomial(3000, each.ravel()).reshape(3, -1) for each in chances]
    tags = simulated_lobster.simulated_tags(truth.stock.male.growth, 1990, 100, rng)
    modern = mse.change(
        truth,
        log_r0=mse.Estimate(14.5, 12, 17, mse.Normal(14.5, 1)),
        lengths=lobster.LengthSamples.read(simulated_lobster.length_table(counts)),
        tags=lobster.Tags.read(tags),
        reserve=lobster.Reserve(1999, 0.05),
        future=lobster.Future(recreational=lobster.OtherCatch(40, proportional=True)),
        with_msy=True,
    )
    yield "modern_lobster", drawn(modern)
    yield "lobster_with_all_data", best(simulated.lobster_fishery(1)[0])
    north, south = (best(simulated_lobster.fixed(log_r0=size)) for size in (14.5, 14.8))
    regions = mse.Regions({"north": north, "south": south}, correlation=0.5)
    yield "regions", regions
    yield "users_model", UsersModel(regions, regions.past, mse.Observation(sd=0.2))
    yield "lenmod_with_lengths", best(simulated.lenmod_fishery(1)[0])
    table, stock, _ = simulated.qr_fishery(1)
    leading = {"puerulus": qr.LeadingIndex(lead=3, sd=0.3)}
    logbook = qr.Logbook.read(table)
    yield (
        "qr_with_leading_index",
        best(qr.Assessment(stock=stock, logbook=logbook, leading=leading)),
    )


def finfish():
    base, data = simulated_finfish.assessment(), simulate()
    lengths = ca.LengthSamples.read(data["longline_lengths"], of="longline", sample_size=100)
    for name, curve, selectivity in (
        ("beverton_holt", ca.BevertonHolt(0.75), ca.Logistic(58, 10, by_length=True)),
        ("ricker", ca.Ricker(0.8), ca.Dome(7, 2, 10)),
        (
            "hockey_stick",
            ca.HockeyStick(0.25),
            ca.AtAge({3: 0.1, 4: mse.Estimate(0.3, 0, 1), 6: 1}),
        ),
    ):
        assessment = replace(
            base,
            stock=replace(base.stock, curve=curve, growth=ca.Growth(80, 0.25)),
            fleets={
                **base.fleets,
                "longline": replace(base.fleets["longline"], selectivity=selectivity),
            },
            samples={**base.samples, "lengths": lengths},
        )
        yield f"catch_at_age_{name}", best(assessment)
    yield (
        "age_structured_with_lengths",
        best(chatham_roughy.assessment(male__natural_mortality=0.05)),
    )


def imports(folder):
    simulated_imports.write_assessments(folder)
    for curve in ("beverton_holt", "ricker", "hockey_stick"):
        biology = {"weight": folder / "weights.csv", "maturity": [0, 0.3, 0.8, 1, 1]}
        settings = {
            "natural_mortality": 0.2,
            "curve": curve,
            "growth": ca.Growth(80, 0.3),
            "draws": 3,
        }
        yield (
            f"tables_{curve}",
            ca.read_tables(folder / "n.csv", folder / "f.csv", **biology, **settings),
        )
    yield (
        "lowestoft",
        ca.read_lowestoft(folder / "cod", f_ages=(3, 5), levels={"blim": 1500}, draws=3),
    )
    yield "ss3", ca.read_ss3(folder / "runs/base", draws=3)
    run = simulated_ss3.Run(
        function=5, shape=(0.4, 0.1), curve=lambda d: 0.1 + 0.9 * min(d / 0.4, 1)
    )
    yield "ss3_other_curve", ca.read_ss3(run.write(folder / "other"), "none")


def surplus_production():
    assessment, _ = production_fishery(1, production_sd=0.3, survey_sd=0.1)
    yield "production_with_process_error", drawn(assessment)
    tonnes = np.repeat(assessment.catches.reported, 2) * np.tile([0.6, 0.3], 50)
    years, seasons = np.repeat(assessment.catches.years, 2), np.tile([1, 2], 50)
    table = pd.DataFrame({"year": years, "season": seasons, "commercial_t": tonnes})
    table["recreational_t"] = tonnes / 9
    table["cpue"] = np.repeat(assessment.indices["survey"].values, 2) * np.tile([1, 0.9], 50)
    by_season = production.Assessment(
        catches=production.Catches.read(table),
        indices={"cpue": mse.Index.read(table, "cpue", sd=0.15)},
        growth_rate=mse.Estimate(0.2, 0.05, 0.3, mse.Lognormal(0.3, 0.5)),  # it ends at a bound
        future_catches={"recreational": 50},
    )
    yield "production_with_sectors_and_seasons", best(by_season)


def write(folder):
    folder.mkdir()
    with tempfile.TemporaryDirectory() as inputs:
        models = dict([*imports(Path(inputs)), *surplus_production(), *finfish(), *lobsters()])
    for name, model in models.items():
        mse.save_model(model, folder / f"{name}.npz")
    for path in sorted(Path(mse.__file__).parents[1].glob("tests/fixtures/format_*/*.npz")):
        models[f"../{path.parent.name}/{path.stem}"] = mse.load_model(path)
    computed = {}
    for name, model in models.items():
        tonnes = round(float(model.past.series["catch"][-1, 0]))
        computed[name] = {"tonnes": tonnes, "series": figures(model, tonnes)}
        computed[name]["likelihoods"] = likelihoods(model)
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(each)}" for name, each in computed.items())
    (folder / "computed.json").write_text(f"{{\n{lines}\n}}\n")
    catch = mse.statistics.mean_catch()
    for name, kind, statistics in (
        (
            "regions",
            "regions",
            [catch, catch.in_region("north"), mse.statistics.risk().worst_region()],
        ),
        ("fleets", "catch_at_age_ricker", [catch, mse.statistics.kobe_probability()]),
        ("cautions", "production_with_sectors_and_seasons", mse.statistics.defaults()),
    ):
        rules = {"as now": ConstantCatch(computed[kind]["tonnes"])}
        scenario = mse.Scenario(
            {kind: models[kind]}, rules, years=3, replicates=4, statistics=statistics
        )
        results = mse.run(scenario, workers=1)
        results.save(folder / f"results_{name}")
        results.summary(errors=True).to_csv(folder / f"summary_{name}.csv", index=False)
        (folder / f"results_{name}" / ".lock").unlink()


if __name__ == "__main__":
    write(Path(sys.argv[1]))
