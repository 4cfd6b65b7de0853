"""What the audit of users' rules adds to a large search.

    python -m benchmarks.audit

1,000 variants of a rule written as a function, with 1,000 replicates of 20 years, on one core.
The audit is clocked inside the same run.
"""

import time
from typing import Any
from unittest import mock

import numpy as np

import mse
from mse.running import jobs
from scenarios import chatham_islands, cra4


def toward_target(history: mse.History, target: float, gain: float) -> Any:
    return history.tac * np.clip((history.latest("cpue", 3) / target) ** gain, 0.8, 1.1)


def share_in_audit(model: mse.OperatingModel) -> float:
    audit, spent = jobs.audit, []

    def clocked(*arguments: Any) -> Any:
        began = time.perf_counter()
        found = audit(*arguments)
        spent.append(time.perf_counter() - began)
        return found

    rules = mse.grid(toward_target, target=np.linspace(0.8, 2, 50), gain=np.linspace(0.1, 1, 20))
    scenario = mse.Scenario({"model": model}, rules, keep_trajectories=False)
    began = time.perf_counter()
    with mock.patch.object(jobs, "audit", clocked):
        mse.run(scenario, workers=1)
    return sum(spent) / (time.perf_counter() - began)


if __name__ == "__main__":
    for stock in (cra4, chatham_islands):
        print(f"{stock.__name__}: {share_in_audit(stock.operating_model()):.1%} of the run")
