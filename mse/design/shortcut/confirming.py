"""Run a shortcut's leaders with full feedback, until no other rule is likely to do better."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from mse.design.racing import Allowance
from mse.design.retesting import ShortcutCheck, Tuned
from mse.design.shortcut.gaps import Expected, expected, positions
from mse.design.shortcut.learning import QuickSearch
from mse.errors import warn
from mse.kernels.arrays import Floats
from mse.simulation.management.decision import Rule

Explore = Callable[[Mapping[str, Allowance], str | None], pd.DataFrame]
"""Returns the shortcut's figures of every rule so far, in a fixed order. It is given the
allowances for the rows that it last returned, and the rule that was last confirmed."""

_FEWEST = 3  # confirmed, so that the gap is always measured among the leaders
_WORTH_A_RUN = 0.1  # chance that a rule passes and beats the best so far
_WIDE_GAP = 0.03  # as a share of the statistic that is sought
_WIDTH = 2.0  # standard deviations of the gap, within which the race keeps a rule


class Confirmation:
    """`rules` may grow as the shortcut explores."""

    def __init__(self, quick: QuickSearch, rules: Mapping[str, Rule]) -> None:
        self.quick, self.full, self.rules = quick, quick.full, rules
        scenario, taught = quick.scenario, quick.taught_by
        self.judged = list(dict.fromkeys([quick.name, *scenario.at_least, *scenario.at_most]))
        self.confirmed: list[pd.DataFrame] = []
        teachers = {name: rules[name] for name in taught["rule"]}
        again = quick.with_replicates(int(taught["replicates"].iloc[0])).summary_of(teachers)
        self.pairs = [self._side_by_side(taught, again, "learnt from")]

    def winner(self, explore: Explore) -> Tuned:
        trials, most = explore({}, None), self.quick.shortcut.confirm_at_most
        last = None
        while True:
            trials = explore(self._allowances(trials), last)
            chances, order = self._prospects(trials)
            doubtful = int((chances >= _WORTH_A_RUN).sum())
            is_settled = (
                not doubtful and len(self.confirmed) >= _FEWEST and self._best() is not None
            )
            if is_settled or len(self.confirmed) >= most or not len(order):
                break
            last = trials["rule"].iloc[order[0]]
            full = self.full.summary_of({last: self.rules[last]}, errors=True)
            self.confirmed.append(full)
            full = full.assign(replicates=self.full.scenario.replicates)
            self.pairs.append(self._side_by_side(full, trials.iloc[order[:1]], "confirmed"))
        return self._tuned(trials, doubtful)

    def _side_by_side(self, full: pd.DataFrame, quick: pd.DataFrame, use: str) -> pd.DataFrame:
        pair = {"rule": full["rule"].to_numpy(), "use": use, "replicates": full["replicates"]}
        for name in self.quick.statistics:
            pair[f"full_{name}"] = full[name].to_numpy()
            pair[f"shortcut_{name}"] = quick[name].to_numpy()
            pair[f"full_{name}_se"] = full[f"{name}_se"].to_numpy()
        return pd.DataFrame(pair)

    def _expected(self, trials: pd.DataFrame) -> dict[str, Expected]:
        both = pd.concat(self.pairs).drop_duplicates("rule", keep="last")
        names = list(dict.fromkeys([*trials["rule"], *both["rule"]]))
        places, found = positions(self.rules, names), {}
        for name in self.judged:
            columns = {
                "row": pd.Index(names).get_indexer(both["rule"]),
                "full": both[f"full_{name}"],
                "shortcut": both[f"shortcut_{name}"],
                "error": both[f"full_{name}_se"],
                "share": both["replicates"] / self.full.scenario.replicates,
            }
            known = pd.DataFrame({key: np.asarray(each) for key, each in columns.items()})
            quick = np.pad(trials[name].to_numpy(float), (0, len(names) - len(trials)))
            figures = np.r_[quick, known["full"]]
            is_share = bool(((figures >= 0) & (figures <= 1)).all())
            each = expected(quick, places, known, self.quick.statistics[name].percent and is_share)
            found[name] = Expected(each.centre[: len(trials)], each.sd[: len(trials)], each[2])
        return found

    def _allowances(self, trials: pd.DataFrame) -> dict[str, Allowance]:
        allowances = {}
        with np.errstate(invalid="ignore"):  # a figure may be infinite
            for name, each in self._expected(trials).items():
                shift = each.value() - trials[name].to_numpy()
                width = (each.value(_WIDTH) - each.value(-_WIDTH)) / 2
                allowances[name] = Allowance(np.nan_to_num(shift), np.nan_to_num(width))
        return allowances

    def _best(self) -> float | None:
        """The best figure of the confirmed rules that meet the standards."""
        passing = [each for each in self.confirmed if not self.full.misses(each)[0]]
        figures = (float(each[self.full.name].iloc[0]) for each in passing)
        return max(figures, key=lambda figure: self.full.sign * figure, default=None)

    def _prospects(self, trials: pd.DataFrame) -> tuple[Floats, Floats]:
        """Each open rule's chance of passing and beating the best, and their rows by promise."""
        found, scenario, sign = self._expected(trials), self.full.scenario, self.full.sign
        chances, best = np.ones(len(trials)), self._best()
        for side, standards in ((1, scenario.at_least), (-1, scenario.at_most)):
            for name, bound in standards.items():
                chances *= found[name].chance_beyond(bound, side)
        own = found[self.full.name]
        scores = sign * own.value()
        if best is None:  # first find a rule that passes: the best of those that are likely to
            promise = np.minimum(chances, 0.5)
        else:
            to_beat = best + sign * self.quick.shortcut.tolerance * abs(best)
            promise = chances = chances * (1 - own.chance_beyond(to_beat, -sign))
        misses = self.full.misses(pd.DataFrame({n: each.value() for n, each in found.items()}))
        is_open = ~trials["rule"].isin([each["rule"].iloc[0] for each in self.confirmed])
        if "dropped" in trials:
            is_open &= trials["dropped"] == ""
        order = np.lexsort((-scores, misses * (promise < 0.5), -promise))
        return chances[is_open], order[is_open.to_numpy()[order]]

    def _tuned(self, trials: pd.DataFrame, doubtful: int) -> Tuned:
        taught = self.quick.taught_by
        is_whole = taught["replicates"] == self.full.scenario.replicates
        full = pd.concat([*self.confirmed, taught[is_whole]]).drop_duplicates("rule")
        unwanted = ["replicates", *(f"{name}_se" for name in (*self.quick.statistics, "fallbacks"))]
        full = full.drop(columns=unwanted, errors="ignore").fillna({"fallbacks": 0})
        tuned = self.full.best_of(
            full.reset_index(drop=True), self.rules, False, "rules run in full"
        )
        message = (
            f"{tuned.message} A shortcut screened {len(trials):,} rules, and only figures from "
            "full feedback were judged."
        )
        pairs = pd.concat(self.pairs, ignore_index=True)
        notes = (*tuned.footnotes, *self._on_a_wide_gap(pairs[pairs["use"] == "confirmed"]))
        if doubtful:
            doubt = (
                f"Given the shortcut's measured error, {doubtful:,} of the rules that were not "
                "confirmed may yet be better. Raise confirm_at_most."
            )
            warn(doubt, stacklevel=4)
            notes = (*notes, doubt)
        figures = [*self.quick.statistics, "fallbacks", "dropped"]
        labelled = trials.rename(columns={name: f"shortcut_{name}" for name in figures})
        learnt = self.quick.errors.reset_index(drop=True)
        check = ShortcutCheck(pairs, labelled, learnt, tuple(self.judged))
        return replace(tuned, message=message, footnotes=notes, shortcut=check)

    def _on_a_wide_gap(self, pairs: pd.DataFrame) -> Iterator[str]:
        name = self.full.name
        gap = (pairs[f"shortcut_{name}"] / pairs[f"full_{name}"] - 1).abs().max()
        if _WIDE_GAP < gap < np.inf:
            yield f"The shortcut was up to {gap:.0%} out in {name}, and may hide a better rule."
