"""A run's own reference points: as a model's, and beside ours."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, ratio
from mse.statistics.msy import STILL_RISES
from operating_models.catch_at_age.assembling import TITLES, f_meaning
from operating_models.catch_at_age.ss3.imported_run import Benchmarks, ImportedRun
from operating_models.catch_at_age.steady_states import Equilibria, Regime, steady_recruits

_AGREES, _TOO_FAR = 0.01, 0.1
_NO_PROXY = "no_proxy"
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
    """Our equilibria at the run's targets for SPR and for depletion, and at MSY or its proxy.

    A target's F is NaN if the fleets cannot reach it. Where that is so of the proxy, or the proxy
    leaves no stock, the peak of the yield curve stands in, and `_NO_PROXY` is 1.
    """
    printed, equilibria = original.benchmarks.printed, regime.equilibria()
    levels = equilibria.msy_levels()
    multiples = {}
    if "annF_SPR" in printed and original.benchmarks.f_basis:
        theirs = _its_equilibria(original.benchmarks, original.benchmark())
        spr = theirs.at(theirs.multiple_for_f(printed["annF_SPR"])).spr
        per_recruit = spr * equilibria.unfished_per_recruit
        levels["bspr"] = per_recruit * steady_recruits(equilibria.population, per_recruit)
        multiples["SPR"] = equilibria.multiple_for_spr(spr)
    if "SSB_Btgt" in printed:
        depletion = printed["SSB_Btgt"] / printed.get("SSB_unfished", original.past.unfished_ssb)
        levels["btgt"] = depletion * equilibria.unfished
        multiples["Btgt"] = equilibria.multiple_for_depletion(depletion)
    levels |= {_POINTS[kind].f: equilibria.f_at(multiple) for kind, multiple in multiples.items()}
    if (proxy := proxy_of(printed)) in multiples:
        point, catch = _POINTS[proxy], equilibria.at(np.nan_to_num(multiples[proxy])).catch
        holds = (levels[point.ssb] > 0) & (levels[point.f] > 0)
        at_proxy: dict[str, Any] = {
            "bmsy": levels[point.ssb],
            "fmsy": levels[point.f],
            "msy": catch,
            STILL_RISES: 0,
        }
        levels |= {name: np.where(holds, each, levels[name]) for name, each in at_proxy.items()}
        levels[_NO_PROXY] = 1.0 * ~holds
    return levels


def after_a_change(
    original: ImportedRun, levels: Mapping[str, Floats], before: Regime, after: Regime
) -> tuple[dict[str, Floats], list[str]]:
    """The run's own `levels`, moved as our equilibria move between the regimes, with warnings."""
    old, new = (by_its_definitions(original, each) for each in (before, after))
    lost = new.get(_NO_PROXY, np.zeros(1)) > 0
    moved = {STILL_RISES: new[STILL_RISES]}
    for name in levels.keys() & new.keys() - {STILL_RISES}:
        scale = np.nan_to_num(ratio(levels[name], old[name]), nan=0)
        moved[name] = new[name] * np.where((scale > 0) & ~lost, scale, 1)
    warnings = []
    if lost.any():
        warnings.append(
            f"With this change, the run's proxy for MSY leaves no stock, or cannot be reached, in "
            f"{lost.mean():.0%} of draws. Their Bmsy and Fmsy are at the peak of the yield curve."
        )
    if empty := np.mean(moved.get("bspr", np.ones(1)) == 0):
        warnings.append(
            f"With this change, the run's SPR target leaves no stock in {empty:.0%} of draws, so "
            "their bspr is zero, and nothing can be judged against it."
        )
    return {name: moved[name] for name in levels if name in moved}, warnings


def official(
    original: ImportedRun, best: Regime, drawn: Regime, draws: Mapping[str, Floats]
) -> dict[str, Floats]:
    """Those in the run's `draws`, or else those that it printed, moved as our own draws move."""
    benchmarks, labels = original.benchmarks, _labels(best.population.layout.limit_counts_discards)
    known = {**benchmarks.printed, **draws}
    moved: Mapping[str, Floats] = {}
    if drawn is not best and any(label not in draws for label in known if label in labels.values()):
        before, after = (by_its_definitions(original, each) for each in (best, drawn))
        moved = {name: np.nan_to_num(ratio(after[name], before[name])) for name in after}
        moved = {name: np.where(each > 0, each, 1) for name, each in moved.items()}
    levels = {}
    for name, label in labels.items():
        if label in known:
            level = np.array(known[label], float, ndmin=1)
            if label.startswith("annF"):
                level = on_our_scale(benchmarks, drawn if label in draws else best, level)
            levels[name] = level if label in draws else level * moved.get(name, 1)
    return levels | {STILL_RISES: np.zeros(1)}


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
    origin = (
        "are the run's own, moved with the change by its own definitions"
        if is_changed
        else "are the run's own"
    )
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
    gaps = {name: abs(ours[name][0] / level - 1) for name, level in theirs.items()}
    worst = max(gaps.values())
    if [name for name, gap in gaps.items() if not gap <= _AGREES] == ["fmsy"]:
        statement += " Only F differs, so we do not quite reproduce its way of measuring that."
    elif not worst <= _AGREES:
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
