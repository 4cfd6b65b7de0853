"""Models kept on disk under a key. Whatever goes wrong here costs only time."""

import contextlib
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mse.caching.folder import trim
from mse.data.files import UNFINISHED, write_atomically
from mse.errors import InputError
from mse.storage.models import from_bytes, to_bytes

MOST_BYTES = 4e9
_LEFT_FREE = 2e9  # bytes of the disk, which the user's results need more than we do


@dataclass(frozen=True)
class ModelCache:
    folder: Path

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.model"

    def find(self, key: str) -> Any:
        """The model, or None."""
        try:
            model = from_bytes(np.fromfile(self._path(key), np.uint8).data)
        except Exception:  # absent, or damaged in any way
            return None
        with contextlib.suppress(OSError):
            self._path(key).touch()  # so that it is among the last to go
        return model

    def keep(self, key: str, model: Any) -> bool:
        """Whether it could be kept."""
        try:
            content = to_bytes(model)
            self.folder.mkdir(parents=True, exist_ok=True)
            if len(content) > min(MOST_BYTES, shutil.disk_usage(self.folder).free - _LEFT_FREE):
                return False
            write_atomically(self._path(key), content)
        except (InputError, OSError):
            return False
        return True

    def trim(self) -> None:
        with contextlib.suppress(OSError):
            trim([*self.folder.glob("*.model"), *self.folder.glob(f"{UNFINISHED}*")], MOST_BYTES)
