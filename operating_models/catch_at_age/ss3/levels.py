"""A run's own reference points: as a model's, and beside ours."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats
from operating_models.catch_at_age.assembling import TITLES, f_meaning
from operating_models.catch_at_age.ss3.imported_run import Benchmarks, ImportedRun
from operating_models.catch_at_age.steady_states import Equilibria, Regime

_AGREES, _TOO_FAR = 0.01, 0.1
_OTHER_FORMULA = "SS3's formula for the equilibrium does not follow this curve, and ours does."
_WITHOUT_FLEETS = "Put Forecast-report.sso beside the report, to weight the fleets alike."
_NO_BENCHMARKS = (
    "The run has no reference points of its own. Set Benchmarks to 1 in forecast.ss, and run it "
    "again."
)


class _Point(NamedTuple):
    """Our names for its SSB and its F."""

    ssb: str
    f: str


_POINTS = {
    "MSY": _Point("bmsy", "fmsy"),
    "SPR": _Point("bspr", "fspr"),
    "Btgt": _Point("btgt", "fbtgt"),
}


def _labels(counts_discards: bool) -> dict[str, str]:
    """By our name."""
    labels = {
        "unfished": "SSB_unfished",
        "msy": "Dead_Catch_MSY" if counts_discards else "Ret_Catch_MSY",
    }
    for kind, point in _POINTS.items():
        labels |= {point.ssb: f"SSB_{kind}", point.f: f"annF_{kind}"}
    return labels


def proxy_of(printed: Mapping[str, float]) -> str | None:
    """The target that the run takes for MSY, if it does not search for that."""
    same = (
        k
        for k in ("SPR", "Btgt")
        if np.isclose(printed.get(f"SSB_{k}", 0), printed.get("SSB_MSY", -1), 1e-4)
    )
    return next(same, None)


def with_known_levels(run: ImportedRun, draws: Mapping[str, Floats]) -> ImportedRun:
    """The report that MCMC leaves has no reference points, so its chain's medians stand in."""
    medians = {label: float(np.median(values)) for label, values in draws.items()}
    printed = {**medians, **run.benchmarks.printed}
    if not {"SSB_MSY", "annF_MSY"} <= set(printed):
        raise InputError(_NO_BENCHMARKS)
    return replace(run, benchmarks=replace(run.benchmarks, printed=printed))


def _its_equilibria(benchmarks: Benchmarks, regime: Regime) -> Equilibria:
    return replace(regime, population=benchmarks.on_its_scale(regime.population)).equilibria()


def on_our_scale(benchmarks: Benchmarks, regime: Regime, f: Floats) -> Floats:
    """The F, as `regime` measures it, whose equilibrium has this F as the run measures it."""
    layout = regime.population.layout
    if benchmarks.f_basis is None or (layout.f_basis, layout.f_ages) == (
        benchmarks.f_basis,
        benchmarks.f_ages,
    ):
        return f
    theirs, ours = _its_equilibria(benchmarks, regime), regime.equilibria()
    return ours.f_at(theirs.multiple_for_f(f) * ours.highest / theirs.highest)


def by_its_definitions(original: ImportedRun, regime: Regime) -> dict[str, Floats]:
    """Our equilibria at the run's targets for SPR and for depletion, and at MSY or its proxy."""
    printed, equilibria = original.benchmarks.printed, regime.equilibria()
    peak = equilibria.msy_levels()
    multiples = {}
    if "annF_SPR" in printed and original.benchmarks.f_basis:
        theirs = _its_equilibria(original.benchmarks, original.benchmark())
        spr = theirs.at(theirs.multiple_for_f(printed["annF_SPR"])).spr
        multiples["SPR"] = equilibria.multiple_for_spr(spr)
    if "SSB_Btgt" in printed:
        depletion = printed["SSB_Btgt"] / printed.get("SSB_unfished", original.past.unfished_ssb)
        multiples["Btgt"] = equilibria.multiple_for_depletion(depletion)
    levels = {name: peak[name] for name in ("unfished", "bmsy", "fmsy", "msy")}
    if (proxy := proxy_of(printed)) in multiples:
        multiples["MSY"] = multiples[proxy]
        levels["msy"] = equilibria.at(multiples["MSY"]).catch
    for kind, multiple in multiples.items():
        levels[_POINTS[kind].ssb] = equilibria.at(multiple).ssb
        levels[_POINTS[kind].f] = equilibria.f_at(multiple)
    return levels


def official(
    original: ImportedRun, best: Regime, drawn: Regime, draws: Mapping[str, Floats]
) -> dict[str, Floats]:
    """Those in the run's `draws`, or else those that it printed, moved as our own draws move."""
    benchmarks, labels = original.benchmarks, _labels(best.population.layout.limit_counts_discards)
    known = {**benchmarks.printed, **draws}
    moved: Mapping[str, Floats] = {}
    if drawn is not best and any(label not in draws for label in known if label in labels.values()):
        before, after = (by_its_definitions(original, each) for each in (best, drawn))
        moved = {name: np.nan_to_num(after[name] / before[name], nan=1) for name in after}
    levels = {}
    for name, label in labels.items():
        if label in known:
            level = np.array(known[label], float, ndmin=1)
            if label.startswith("annF"):
                level = on_our_scale(benchmarks, drawn if label in draws else best, level)
            levels[name] = level if label in draws else level * moved.get(name, 1)
    return levels


def with_spr(levels: dict[str, Floats], regime: Regime) -> dict[str, Floats]:
    equilibria = regime.equilibria()
    return levels | {"spr_msy": equilibria.at(equilibria.multiple_for_f(levels["fmsy"])).spr}


def out_of_reach(original: ImportedRun, best: Regime) -> list[str]:
    """Warns if the best fit, fished at the run's Fmsy, does not settle near the run's Bmsy."""
    printed, equilibria = original.benchmarks.printed, best.equilibria()
    f = on_our_scale(original.benchmarks, best, np.full(1, printed["annF_MSY"]))
    share = np.nan_to_num(equilibria.at(equilibria.multiple_for_f(f)).ssb[0]) / printed["SSB_MSY"]
    if abs(share - 1) <= _TOO_FAR:
        return []
    cause = "Its benchmarks have something that this import does not capture."
    if original.form.is_based_on_survival:
        cause = _OTHER_FORMULA
    elif not original.benchmarks.has_its_fleets:
        cause = _WITHOUT_FLEETS
    return [f"At the run's own Fmsy, the stock settles at {share:.0%} of its Bmsy. {cause}"]


def official_note(original: ImportedRun, levels: Mapping[str, Floats], is_changed: bool) -> str:
    targets = {"SPR": "its SPR target", "Btgt": "its biomass target"}
    origin = "are worked out again by the run's definitions" if is_changed else "are the run's own"
    note = f"Reference points {origin}."
    if proxy := proxy_of(original.benchmarks.printed):
        note += f" Its MSY, Bmsy and Fmsy are proxies, at {targets[proxy]}."
    for kind, target in targets.items():
        if (point := _POINTS[kind]).ssb in levels:
            note += f" {point.ssb} and {point.f} are the SSB and F at {target}."
    return note


def beside_ours(
    run: ImportedRun, best: Regime, has_other_fleets: bool
) -> tuple[list[str], list[str]]:
    """Notes and warnings on how the best fit's reference points compare with the run's."""
    printed, layout = run.benchmarks.printed, best.population.layout
    labels = _labels(layout.limit_counts_discards)
    theirs = {name: printed[labels[name]] for name in TITLES if labels[name] in printed}
    if "fmsy" in theirs:
        converted = on_our_scale(run.benchmarks, best, np.full(1, theirs.pop("fmsy")))
        theirs |= (
            {"fmsy": float(converted[0])} if run.benchmarks.f_basis and converted[0] > 0 else {}
        )
    if not theirs:
        return [], []
    ours = best.equilibria().msy_levels()
    digits = {name: ".3g" if name == "fmsy" else ",.7g" for name in theirs}
    listed = ", ".join(
        f"{TITLES[n]} {ours[n][0]:{d}} against {theirs[n]:{d}}" for n, d in digits.items()
    )
    statement = f"Our reference points for its best fit, against its own: {listed}."
    worst = max(abs(ours[name][0] / level - 1) for name, level in theirs.items())
    if not worst <= _AGREES:
        statement += f" {_cause(run, best, has_other_fleets)}"
    if worst <= _TOO_FAR:
        return [statement], []
    return [], [f"{statement} To judge rules by its own, give reference_points='official'."]


def _cause(run: ImportedRun, best: Regime, has_other_fleets: bool) -> str:
    printed, population = run.benchmarks.printed, best.population
    if proxy := proxy_of(printed):
        target = "an SPR" if proxy == "SPR" else "a biomass"
        return (
            f"Its own are proxies, at {target} target, and ours are at the peak of the yield curve."
        )
    if has_other_fleets:
        return "Ours hold the fleets outside the TAC at their fixed F."
    if population.discarded_weight is not None and not population.layout.limit_counts_discards:
        return "Ours are for the highest landings, and SS3 usually seeks the highest dead catch."
    if run.form.is_based_on_survival:
        return _OTHER_FORMULA
    if not run.benchmarks.has_its_fleets:
        return _WITHOUT_FLEETS
    equilibria = best.equilibria()
    at_its_spr = equilibria.at(equilibria.multiple_for_spr(printed.get("SPR_MSY", 1))).ssb
    if abs(at_its_spr[0] / printed.get("SSB_MSY", np.nan) - 1) <= _AGREES:
        return "At its own SPR we get its figures, so they are not at the peak of the yield curve."
    return "It may change its curve over time."


def scale_notes(run: ImportedRun, best: Regime, recent_ratio: float) -> Iterator[str]:
    """How our F converts to the run's. `recent_ratio` is ours over its own in the last years."""
    benchmarks, layout = run.benchmarks, best.population.layout
    if benchmarks.f_basis is None or abs(recent_ratio - 1) < _AGREES:
        return
    meaning = f_meaning(replace(layout, f_basis=benchmarks.f_basis, f_ages=benchmarks.f_ages))
    note = f"The run's own F is {meaning}. "
    note += f"For its recent fishing, ours is {recent_ratio:.3g} times that"
    if "annF_MSY" in benchmarks.printed:
        theirs = benchmarks.printed["annF_MSY"]
        ours = on_our_scale(benchmarks, best, np.full(1, theirs))[0]
        note += f", and its Fmsy of {theirs:.3g} is {ours:.3g} on our scale" if ours > 0 else ""
    yield f"{note}. To give and read every F on the run's scale, use f_scale='official'."
