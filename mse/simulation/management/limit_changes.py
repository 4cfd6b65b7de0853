"""How the limits moved under a rule that sets effort or F.

The "tac" series then holds the catch, which moves every year though the limit does not.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from mse.kernels.arrays import Flags, Floats, row_total
from mse.simulation.management.decision import Decision
from mse.simulation.management.quota import Accounts
from mse.statistics.fishery import CLOSED, LIMIT_CHANGE, relative_change
from mse.statistics.regional import regional


class _Limits(NamedTuple):
    """One year's, in the whole fishery or a region. `tacs` has its rows for every year."""

    has_tac: bool
    tacs: Floats
    others: Mapping[str, Floats]
    closed: Flags


def limit_series(
    decisions: Mapping[int, Decision],
    start: int,
    tacs: Floats,
    accounts: Accounts | None,
    regions: tuple[str, ...],
) -> dict[str, Floats]:
    """Each year's largest relative change in any limit, and whether the fishery was closed.

    `decisions` are by row of `tacs`, whose projected years begin at `start`. Rules that set only
    TACs need no such series.
    """
    if all(each.effort is None and each.fishing_mortality is None for each in decisions.values()):
        return {}
    found = {}
    for region in ("", *regions):
        years = list(_yearly(decisions, start, tacs, accounts, region))
        changes = [
            _change(now, before, row, is_first=row <= min(decisions))
            for row, (before, now) in enumerate(zip(years, years[1:], strict=False), start)
        ]
        found[regional(LIMIT_CHANGE, region)] = np.array(changes)
        found[regional(CLOSED, region)] = np.array([each.closed for each in years[1:]], float)
    return found


def _yearly(
    decisions: Mapping[int, Decision],
    start: int,
    tacs: Floats,
    accounts: Accounts | None,
    region: str,
) -> Iterator[_Limits]:
    """From the last real year on."""
    by_fleet = accounts.by_fleet(accounts.tacs) if accounts else {}
    shares = accounts.quota.shares if accounts else {}
    fleets = [region] if region else list(shares)
    own, decision = by_fleet[region] if region else tacs, Decision(tac=tacs[start - 1])
    for row in range(start - 1, len(tacs)):
        decision = decisions.get(row, decision)
        overall = {"effort": decision.effort, "F": decision.fishing_mortality}
        others = {name: each for name, each in overall.items() if isinstance(each, np.ndarray)}
        closed = np.any([each == 0 for each in others.values()] or [0 * own[row]], axis=0)
        has_tac, rows = decision.tac is not None, own
        if efforts := decision.efforts:
            under_tac = [name for name in _under_tac(decision, shares) if name in fleets]
            has_tac = bool(under_tac)
            rows = row_total([by_fleet[name] for name in under_tac]) if has_tac else own
            stopped = {name: by_fleet[name][row] == 0 for name in fleets}
            for name in efforts.keys() & fleets:
                others[f"effort of {name}"] = efforts[name]
                stopped[name] = (efforts[name] == 0) | (stopped[name] & (name in under_tac))
            closed |= np.all(list(stopped.values()), axis=0)
        elif has_tac:
            closed |= own[row] == 0
        yield _Limits(has_tac, rows, others, closed)


def _under_tac(decision: Decision, usual: Mapping[str, float]) -> list[str]:
    """One TAC is for the fleets that have no effort set, or if all have, for them all."""
    if decision.tac is None:
        return []
    rest = [name for name, share in usual.items() if share and name not in decision.efforts]
    return list(decision.shares or rest or usual)


def _change(now: _Limits, before: _Limits, row: int, is_first: bool) -> Floats:
    """A rule's first effort or F has no earlier one to differ from."""
    sizes = [(now.closed != before.closed).astype(float)]
    shared = now.others.keys() & before.others.keys()
    sizes += [relative_change(now.others[name], before.others[name]) for name in shared]
    is_new_kind = (now.has_tac, now.others.keys()) != (before.has_tac, before.others.keys())
    if now.has_tac or (is_new_kind and not is_first):  # the catch stands in for a missing TAC
        sizes.append(relative_change(now.tacs[row], now.tacs[row - 1]))
    return np.max(sizes, axis=0)
