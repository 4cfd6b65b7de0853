"""A conditioned model as one zip file of JSON and arrays. Nothing in it is pickled."""

import dataclasses
import functools
import io
import json
import math
import os
import struct
import zlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mse.data.files import as_path, check_overwrite, write_atomically
from mse.errors import InputError
from mse.parameters.aliases import by_field
from mse.simulation.model import OperatingModel, Past
from mse.storage.model_classes import ModelClasses, remember
from mse.storage.study import package_versions

# Earlier formats differ in the names of modules and fields, which `MOVED` and each class's aliases
# translate, and in lacking fields that have defaults.
FORMAT_VERSION = 3
_HEAD = struct.Struct("<II")  # a checksum of all that follows, and the length of the description
_ALIGNMENT = 64


def save_model(
    model: OperatingModel, path: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Save an operating model with its data, parameters and draws, for `mse.load_model`."""
    if isinstance(model, type) or not {"past", "start"} <= set(dir(model)):
        raise InputError(
            f"save_model takes an operating model and then a path, not {model!r:.60}. "
            "A fit gives one with .operating_model()."
        )
    file = as_path("path", path)
    check_overwrite(overwrite)
    if file.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another name, or pass overwrite=True.")
    arrays: dict[str, Any] = {}
    description = {"format_version": FORMAT_VERSION, "versions": package_versions()}
    description["model"] = _encode(model, arrays)
    content = io.BytesIO()
    np.savez_compressed(content, description=json.dumps(description), **arrays)
    write_atomically(file, content.getvalue())


def load_model(path: str | os.PathLike[str], *, allow: Iterable[type] = ()) -> OperatingModel:
    """Open what `mse.save_model` wrote. The classes of your own model must be imported first.

    It builds only our models' classes, imported operating models, assessments and recruitment
    processes, the dataclasses that their fields are annotated with, and what this session saved.

    Args:
        allow: any other dataclasses of yours that the model holds.
    """
    file, classes = as_path("path", path), ModelClasses(allow)
    try:
        with np.load(io.BytesIO(file.read_bytes())) as saved:
            description = json.loads(str(saved["description"]))
            if description["format_version"] <= FORMAT_VERSION:
                return _decode_model(description["model"], saved, classes)
    except Exception as error:  # zip, zlib, JSON and each class have errors of their own
        cause = error if isinstance(error, InputError | OSError) else "it is damaged or not a model"
        raise InputError(f"{path} cannot be opened: {cause}.") from error
    raise InputError(f"{path} was saved in a newer format. Upgrade fishery-mse to open it.")


def to_bytes(model: OperatingModel) -> bytes:
    """For caches, which need speed and are never read by other code: JSON, then the raw arrays."""
    arrays: dict[str, Any] = {}
    description = {"model": _encode(model, arrays), "arrays": {}}
    parts: list[Any] = []
    start = 0
    for name, array in arrays.items():
        order: Any = "F" if np.isfortran(array) else "C"  # as it was, since sums follow the order
        description["arrays"][name] = array.dtype.str, array.shape, order, start
        parts += [array.ravel(order).view(np.uint8), bytes(-array.nbytes % _ALIGNMENT)]
        start += array.nbytes + len(parts[-1])
    text = json.dumps(description).encode()
    text += b" " * (-(_HEAD.size + len(text)) % _ALIGNMENT)
    checksum = zlib.crc32(text)
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return b"".join([_HEAD.pack(checksum, len(text)), text, *parts])


def from_bytes(content: memoryview) -> OperatingModel:
    """Undo `to_bytes`. The model's arrays are views of `content`."""
    (checksum, length), body = _HEAD.unpack_from(content), content[_HEAD.size :]
    if zlib.crc32(body) != checksum:
        raise InputError("it is damaged")
    description, arrays = json.loads(bytes(body[:length])), {}
    for name, (kind, shape, order, start) in description["arrays"].items():
        flat = np.frombuffer(body, kind, math.prod(shape), length + start)
        arrays[name] = flat.reshape(shape, order=order)
    return _decode_model(description["model"], arrays, _classes_for_caches())


class _RememberedClasses(ModelClasses):
    """Looking a class up takes longer than reading a small model."""

    def __init__(self) -> None:
        super().__init__(())
        self._found: dict[tuple[str, str], type] = {}

    def find(self, module: str, name: str) -> type:
        if (module, name) not in self._found:
            self._found[module, name] = super().find(module, name)
        return self._found[module, name]


_classes_for_caches = functools.cache(_RememberedClasses)


def _encode(node: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(node, np.generic):
        node = node.item()
    if node is None or isinstance(node, bool | int | float | str):
        return node
    if isinstance(node, np.ndarray) and not node.dtype.hasobject:
        shared = (name for name, array in arrays.items() if array is node)
        arrays[name := next(shared, f"array{len(arrays)}")] = node
        return {"array": name}
    if isinstance(node, list | tuple):
        return [_encode(item, arrays) for item in node]
    if isinstance(node, Mapping):
        return {"items": _encode(list(node.items()), arrays)}
    if dataclasses.is_dataclass(node):
        fields = {f.name: _encode(getattr(node, f.name), arrays) for f in dataclasses.fields(node)}
        return {"class": remember(type(node)), "fields": fields}
    raise InputError(f"A model that holds a {type(node).__name__} cannot be saved.")


def _decode_model(node: Any, arrays: Any, classes: ModelClasses) -> OperatingModel:
    kind = classes.find(*node["class"])
    if not callable(getattr(kind, "start", None)):
        raise InputError(f"it holds a {kind.__name__}, which is not an operating model")
    model = _decode(node, arrays, classes)
    if not isinstance(model.past, Past):
        raise InputError("it is not an operating model")
    return model


def _decode(node: Any, arrays: Any, classes: ModelClasses) -> Any:
    if isinstance(node, list):
        return tuple(_decode(item, arrays, classes) for item in node)
    if not isinstance(node, dict):
        return node
    if "class" in node:
        kind = classes.find(*node["class"])
        values = {name: _decode(value, arrays, classes) for name, value in node["fields"].items()}
        return kind(**by_field(kind, values))
    if "array" in node:
        return arrays[node["array"]]
    return dict(_decode(node["items"], arrays, classes))
