"""Models and jobs as bytes, for another process to run."""

from __future__ import annotations

import functools
import pickle
from collections.abc import Mapping
from typing import Any

import cloudpickle

from mse.errors import InputError
from mse.running.jobs import Job
from mse.simulation.preparation import PreparedModel


def pack_models(models: Mapping[str, PreparedModel]) -> dict[str, bytes]:
    return {name: _pack(prepared, f"Model {name!r}") for name, prepared in models.items()}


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
    return pickle.loads(packed)


def run_packed(prepared: bytes, job: bytes) -> list[Any]:
    return pickle.loads(job).run(_unpack_model(prepared))
