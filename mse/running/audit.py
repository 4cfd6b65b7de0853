"""Checks on what a rule did in a batch. A rule must depend on its own replicate's history alone.

After the batch has run, some of its reviews are put to the rule again, for single replicates and
in reverse order. Doing this afterwards leaves the results as they would be without the check.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from mse.caching.sources import is_own_code
from mse.errors import MismatchError, RuleError
from mse.kernels.arrays import Floats, Ints
from mse.parameters.changes import walk
from mse.simulation.loop import Projection, Review
from mse.simulation.management.decision import CONTROLS, Decision, Rule, apply_rule
from mse.simulation.management.history import History
from mse.statistics.regional import COLLAPSED, regional
from mse.storage.batch import Finding

EVERY_YEAR = -1
_ALWAYS_IN_FULL = 32  # rules; past that, variants of the same code share the work
_ONE_IN = 500
_TIMES_THE_LARGEST_CATCH = 20
_LOOKS_WELL = 0.2  # of unfished biomass
_MANY_FUTURES, _SLIVER, _FAR_BELOW = 0.1, 0.01, 4

MESSAGES = {
    Finding.MIXES_REPLICATES: (
        "a replicate's limit depends on the other replicates, so the results are wrong. Look for "
        ".mean(), .max() or the like without axis=1, and for .any() or .all(). Use np.where, or "
        "mse.per_replicate."
    ),
    Finding.NOT_REPEATABLE: (
        "the same data gave different limits, so the rule keeps memory or draws its own random "
        "numbers, and its results may depend on the workers. Use mse.Decision(memory=...) with "
        "history.recall, and history.normal or history.uniform."
    ),
    Finding.TAC_IN_KG: (
        f"the limit is more than the stock has ever weighed, and over {_TIMES_THE_LARGEST_CATCH} "
        "times its largest catch. Limits are in tonnes: check that no value is in kg."
    ),
    Finding.SIZE_LIMIT_IN_CM: "the size limit is far below every size class. Give it in mm.",
    Finding.MISSED_F: (
        "in some years the target F was not achieved. It is beyond the model's cap on F or "
        "exploitation, or below what the sectors outside the TAC take by themselves."
    ),
    Finding.TAC_OF_ALL_FLEETS: (
        "its first TAC is nearer the whole fishery's last than that of the fleets which it is for, "
        "although other fleets now fish by effort. Start from history.tac_of(fleet)."
    ),
    Finding.NOTHING_TO_CARRY: (
        "it says when quota may be banked or borrowed, but on at least one model none ever can be. "
        "Give implementation=mse.Implementation(banking=..., borrowing=...)."
    ),
    Finding.PART_COLLAPSES: (
        f"in many futures one area or region falls below {COLLAPSED:.0%} of its unfished biomass "
        f"while the whole stock is above {_LOOKS_WELL:.0%}, so figures for the whole hide a "
        "collapse. See results.by_area(), or by_region()."
    ),
}


def plan_audits(rules: Mapping[str, Rule]) -> dict[str, int]:
    """For each rule with code of the user's, `EVERY_YEAR` or a number that picks one review."""
    codes = {name: code for name, rule in rules.items() if (code := _users_code(rule))}
    first_with_its_code = {code: name for name, code in reversed(codes.items())}
    in_full = {*list(first_with_its_code.values())[-_ALWAYS_IN_FULL:], *list(codes)[-1:]}
    if len(codes) <= _ALWAYS_IN_FULL:
        return dict.fromkeys(codes, EVERY_YEAR)
    in_full.update(list(codes)[::_ONE_IN])
    return {name: EVERY_YEAR if name in in_full else at for at, name in enumerate(codes)}


def _users_code(rule: Rule) -> tuple[Any, ...]:
    """The functions and classes in a rule that are not ours. Our own are audited by our tests."""
    found = []
    for part in (rule, *(value for _, value in walk(rule))):
        if callable(part):
            while isinstance(part, functools.partial):
                part = part.func
            owner = part if hasattr(part, "__code__") else type(part)
            if not is_own_code(owner.__module__):
                found.append(getattr(part, "__code__", owner))
    return tuple(found)


def audit(projection: Projection, review: int | None) -> Finding:
    """`review` is as `plan_audits` gives it; with None, the rule is not called again."""
    reviews = projection.reviews
    findings = Finding.TAC_IN_KG if _tac_looks_like_kg(projection) else Finding(0)
    if projection.missed_f:
        findings |= Finding.MISSED_F
    if _size_limit_looks_like_cm(projection):
        findings |= Finding.SIZE_LIMIT_IN_CM
    if _part_collapses_unseen(projection):
        findings |= Finding.PART_COLLAPSES
    if reviews and _keeps_other_fleets_tac(*reviews[0]):
        findings |= Finding.TAC_OF_ALL_FLEETS
    if (
        projection.decision.may_carry_over is not None
        and not projection.prepared.quota.carries_over
    ):
        findings |= Finding.NOTHING_TO_CARRY
    if review is None or not reviews:
        return findings
    rule, latest_first = projection.rule, reviews[::-1]
    if review == EVERY_YEAR:
        sound = _repeats(rule, *reviews[len(reviews) // 2]) and all(
            _holds_alone(rule, each, replicate)
            for position, each in enumerate(latest_first)
            for replicate in _telling_replicates(*each, position)
        )
    else:  # from the later half, when the replicates have drawn apart
        sound = _holds_alone(rule, latest_first[review % (len(reviews) // 2 + 1)], -1)
    if sound:
        return findings
    is_repeatable = all(_repeats(rule, *each) for each in latest_first)
    return findings | (Finding.MIXES_REPLICATES if is_repeatable else Finding.NOT_REPEATABLE)


def _holds_alone(rule: Rule, review: Review, replicate: int) -> bool:
    """Whether one replicate by itself gets the decision that it got within the batch."""
    alone = np.array([replicate, replicate])  # twice over, since NumPy treats length 1 specially
    return _repeats(rule, review.history.of_replicates(alone), review.decision, alone)


def _telling_replicates(history: History, decision: Decision, position: int) -> set[int]:
    """Those least like the rest, whose answers a mean, .any() or .all() would change most."""
    series = [history.index(name) for name in history.indices]
    read = [values for values in series if values.size]
    latest = read[position % len(read)][:, -1] if read else history.tac
    controls = (
        decision.tac,
        *decision.efforts.values(),
        decision.effort,
        decision.fishing_mortality,
    )
    levels = [np.nan_to_num(latest), next(each for each in controls if each is not None)]
    return {int(pick(values)) for values in levels for pick in (np.argmin, np.argmax)}


def _repeats(rule: Rule, history: History, before: Decision, chosen: Ints | None = None) -> bool:
    try:
        again = apply_rule(rule, history, "")
    except (RuleError, MismatchError):
        return False
    controls = [name for name in CONTROLS if name != "effort" or not before.efforts]
    controls += [] if isinstance(before.may_carry_over, dict) else ["may_carry_over"]
    pairs = [(getattr(again, name), getattr(before, name)) for name in controls]
    pairs += [(again.efforts.get(name), old) for name, old in before.efforts.items()]
    pairs += [((again.shares or {}).get(name), old) for name, old in (before.shares or {}).items()]
    # Labels and objects kept in memory can be judged only by the decisions that they lead to.
    numbers = {name: kept for name, kept in before.memory.items() if kept.dtype.kind in "biuf"}
    pairs += [(again.memory.get(name), kept) for name, kept in numbers.items() if kept.ndim == 1]
    return all(_agree(new, old, chosen) for new, old in pairs) and all(
        _arrays_agree(again.memory.get(name), kept if chosen is None else kept[chosen])
        for name, kept in numbers.items()
        if kept.ndim > 1
    )


def _arrays_agree(new: Floats | None, old: Floats) -> bool:
    """Each replicate's to within rounding of its largest entry, since others may be all but 0."""
    if new is None:
        return False
    if new.shape != old.shape:  # it may be padded to suit the batch, so only decisions can tell
        return True
    new, old = (np.asarray(each, float).reshape(len(old), -1) for each in (new, old))
    largest = abs(old).max(axis=1, keepdims=True, initial=0, where=np.isfinite(old))
    with np.errstate(invalid="ignore"):
        return not (abs(new - old) > 1e-6 * largest).any()


def _agree(new: Floats | None, old: Floats | None, chosen: Ints | None) -> bool:
    if new is None or old is None:
        return new is None and old is None
    old = np.asarray(old if chosen is None else old[..., chosen], float)
    if (new == old).all():
        return True
    with np.errstate(invalid="ignore"):  # a rule may remember an infinity
        return not (abs(new - old) > 1e-6 * abs(old)).any()  # sums may round otherwise


def _tac_looks_like_kg(projection: Projection) -> bool:
    past, decision = projection.past, projection.decision
    if decision.effort is not None or decision.fishing_mortality is not None:
        return False  # a huge TAC is then a way to have none
    # The least of a few replicates, so that one future's runaway TAC does not count.
    highest = projection.records.limits[len(past.years) - 1 :, :8].min(axis=1).max()
    if highest <= _TIMES_THE_LARGEST_CATCH * np.fmax.reduce(past.reported_catch):
        return False
    return bool(highest > past.series["biomass"].max())


def _keeps_other_fleets_tac(history: History, decision: Decision) -> bool:
    if not decision.efforts or decision.tac is None or decision.shares:
        return False
    own, whole = decision.tac_in_force(history)[0], history.tac[0]
    return bool(whole > 1.05 * own and decision.tac.min() > (own + whole) / 2)


def _part_collapses_unseen(projection: Projection) -> bool:
    past, series = projection.past, projection.stock.series
    for part in (*past.areas, *past.regions):
        depletion, levels = series.get(regional("depletion", part)), past.references
        unfished = levels.get(regional("unfished", part))
        is_nursery = unfished is not None and unfished[0] < _SLIVER * levels["unfished"][0]
        if depletion is not None and not is_nursery:
            whole = series["depletion"]
            hidden = (depletion < np.minimum(COLLAPSED, whole / _FAR_BELOW)) & (whole > _LOOKS_WELL)
            if hidden.any(axis=0).mean() >= _MANY_FUTURES:
                return True
    return False


def _size_limit_looks_like_cm(projection: Projection) -> bool:
    sizes = [bins for kind, bins in projection.past.compositions.items() if "lengths" in kind]
    given = [each.size_limit for each in projection.fished if each.size_limit is not None]
    return any(((mm > 0) & (mm < bins[0] / 2)).any() for mm in given for bins in sizes)
