"""Models and jobs as bytes, for another process to run."""

from __future__ import annotations

import functools
import pickle
from collections.abc import Mapping, Sequence
from typing import Any

import cloudpickle

from mse.errors import InputError
from mse.parallel.same_code import CallersCode
from mse.running.jobs import Job
from mse.simulation.preparation import PreparedModel


def code_behind(jobs: Sequence[Job], models: Mapping[str, PreparedModel]) -> CallersCode:
    rules = {name: rule for job in jobs for name, rule in job.rules.items()}
    return CallersCode.behind([rules, models, [job.statistics for job in jobs[:1]]])


def pack_models(models: Mapping[str, PreparedModel], code: CallersCode) -> dict[str, bytes]:
    """The hashes go too, so that a model unpacked before its class was edited is not used again."""
    return {name: _pack((each, code.hashes), f"Model {name!r}") for name, each in models.items()}


def pack_job(job: Job) -> bytes:
    return _pack(job, f"A statistic, or one of the rules {', '.join(map(repr, job.rules))},")


def _pack(thing: Any, what: str) -> bytes:
    try:
        return bytes(cloudpickle.dumps(thing))
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"{what} cannot be sent to other processes ({error}). Change it, or use workers=1."
        ) from error


@functools.lru_cache(maxsize=4)
def _unpack_model(packed: bytes) -> PreparedModel:
    """Cached, since a model reconstructs its past when it is first used in a process."""
    return pickle.loads(packed)[0]


def run_packed(prepared: bytes, job: bytes) -> list[Any]:
    return pickle.loads(job).run(_unpack_model(prepared))
