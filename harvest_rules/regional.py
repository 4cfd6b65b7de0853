"""A rule for each region."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from harvest_rules import _words as say
from mse import Decision, History, InputError, MismatchError, Rule


@dataclass(frozen=True)
class ByRegion:
    """Each region's TAC or effort, from a rule of its own that sees that region alone."""

    rules: Mapping[str, Rule]

    def __post_init__(self) -> None:
        rules = self.rules.values() if isinstance(self.rules, Mapping) else ()
        if not rules or any(not callable(rule) or isinstance(rule, type) for rule in rules):
            raise InputError(f"ByRegion takes a dict of rules by region, not {self.rules!r:.60}.")

    def __call__(self, history: History) -> Decision:
        own = {
            region: Decision.of(rule(history.in_region(region))).checked(len(history.tac))
            for region, rule in self.rules.items()
        }
        for region, each in own.items():
            others = (each.size_limit, each.fishing_mortality, each.recreational, each.shares)
            if each.efforts or any(control is not None for control in others):
                raise MismatchError(
                    f"In ByRegion, the rule for {region!r} may set only one catch, or an effort."
                )

        def gathered(part: str) -> dict[str, Any]:
            return {
                f"{n}_{r}": v for r, each in own.items() for n, v in getattr(each, part).items()
            }

        fallbacks = [each.fallback for each in own.values() if each.fallback is not None]
        gates = {r: e.may_carry_over for r, e in own.items() if e.may_carry_over is not None}
        return Decision(
            {region: each.tac for region, each in own.items() if each.tac is not None} or None,
            {name: each.effort for name, each in own.items() if each.effort is not None} or None,
            steps=gathered("steps"),
            fallback=np.any(fallbacks, axis=0) if fallbacks else None,
            causes={f"{c} in {r}": v for r, each in own.items() for c, v in each.causes.items()},
            memory=gathered("memory"),
            estimates=gathered("estimates"),
            may_carry_over=gates or None,
        )

    def in_words(self) -> str:
        return " ".join(f"In {name}: {say.words_of(rule)}" for name, rule in self.rules.items())
