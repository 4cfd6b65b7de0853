"""A conditioned model as one zip file of JSON and arrays. Nothing in it is pickled."""

from __future__ import annotations

import dataclasses
import importlib
import io
import json
import os
import sys
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.simulation.model import OperatingModel
from mse.storage.study import package_versions
from mse.support.files import write_atomically
from mse.support.fingerprint import OWN_CODE

FORMAT_VERSION = 1


def save_model(
    model: OperatingModel, path: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Save an operating model with its data, parameters and draws, for `mse.load_model`."""
    if Path(path).exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another name, or pass overwrite=True.")
    arrays: dict[str, Any] = {}
    description = {
        "format_version": FORMAT_VERSION,
        "versions": package_versions(),
        "model": _encode(model, arrays),
    }
    content = io.BytesIO()
    np.savez_compressed(content, description=json.dumps(description), **arrays)
    write_atomically(Path(path), content.getvalue())


def load_model(path: str | os.PathLike[str]) -> OperatingModel:
    """Open what `mse.save_model` wrote. The classes of your own model must be imported first."""
    try:
        with np.load(io.BytesIO(Path(path).read_bytes())) as saved:
            description = json.loads(str(saved["description"]))
            if description["format_version"] <= FORMAT_VERSION:
                return _decode(description["model"], saved)
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        cause = error if isinstance(error, InputError | OSError) else "it is damaged or not a model"
        raise InputError(f"{path} cannot be opened: {cause}.") from error
    raise InputError(f"{path} was saved in a newer format. Upgrade fishery-mse to open it.")


def _encode(node: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(node, np.generic):
        node = node.item()
    if node is None or isinstance(node, bool | int | float | str):
        return node
    if isinstance(node, np.ndarray) and not node.dtype.hasobject:
        arrays[name := f"array{len(arrays)}"] = node
        return {"array": name}
    if isinstance(node, list | tuple):
        return [_encode(item, arrays) for item in node]
    if isinstance(node, Mapping):
        return {"items": _encode(list(node.items()), arrays)}
    if dataclasses.is_dataclass(node):
        fields = {f.name: _encode(getattr(node, f.name), arrays) for f in dataclasses.fields(node)}
        return {"class": [type(node).__module__, type(node).__name__], "fields": fields}
    raise InputError(f"A model that holds a {type(node).__name__} cannot be saved.")


def _decode(node: Any, arrays: Any) -> Any:
    if isinstance(node, list):
        return tuple(_decode(item, arrays) for item in node)
    if not isinstance(node, dict):
        return node
    if "array" in node:
        return arrays[node["array"]]
    if "items" in node:
        return dict(_decode(node["items"], arrays))
    kind = _saved_class(*node["class"])
    return kind(**{field: _decode(value, arrays) for field, value in node["fields"].items()})


def _saved_class(module: str, name: str) -> type:
    """A class of ours that has moved within its package is found among the package's exports."""
    if module.partition(".")[0] in OWN_CODE and not module.endswith("__main__"):
        places = [importlib.import_module(module), sys.modules.get(module.rpartition(".")[0])]
    else:
        places = [sys.modules.get(module)]
    for place in places:
        kind = getattr(place, name, None)
        if isinstance(kind, type) and dataclasses.is_dataclass(kind):
            return kind
    raise InputError(f"import {module}.{name} first")
