"""manifest.json: the study that a folder holds, and any that is still being added to it."""

import hashlib
import json
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

from mse.data.files import write_atomically
from mse.errors import InputError
from mse.storage.study import Study

FORMAT_VERSION = 3
NAME = "manifest.json"


@dataclass(frozen=True)
class Manifest:
    """`study` stays readable while a larger one is `running` in the same folder."""

    study: Study | None
    running: Study | None

    @classmethod
    def read(cls, folder: Path) -> Self:
        path = folder / NAME
        try:
            plain = json.loads(path.read_bytes())
            version = plain["format_version"]
            if version <= FORMAT_VERSION:
                if plain.pop("checksum") != _checksum(plain):
                    raise ValueError("its checksum does not match")
                parts = [plain["study"], plain["running"]]
                if version == 1:
                    parts = [part and _from_format_1(part) for part in parts]
                return cls(*(Study.from_json(part) if part else None for part in parts))
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(f"{folder} holds no saved results: it has no {NAME}.") from None
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}.") from None
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(
                f"{path} is damaged, or is not a results manifest ({error}). Restore it from a "
                "copy, or run the study again: in another folder, or in this one with "
                "overwrite=True (--overwrite)."
            ) from None
        raise InputError(
            f"{folder} is in results format {version}, and this version of fishery-mse reads up "
            f"to format {FORMAT_VERSION}. Upgrade fishery-mse to open it."
        )

    def write(self, folder: Path) -> None:
        plain = {"format_version": FORMAT_VERSION, **asdict(self)}
        text = json.dumps({**plain, "checksum": _checksum(plain)}, indent=1)
        write_atomically(folder / NAME, text.encode())


def _from_format_1(study: dict[str, Any]) -> dict[str, Any]:
    """Format 2 added warnings, and each risk's threshold apart from its definition."""
    pattern = "Chance that biomass is below (.*) (in a year,|at least|in the year)"
    for record in study["statistics"].values():
        risk = re.match(pattern, record["definition"])
        record["threshold"] = risk[1] if risk else ""
    unconverged = [name for name, model in study["models"].items() if not model["converged"]]
    warnings = [f"Model {name!r}: its fit did not converge." for name in unconverged]
    return {**study, "warnings": warnings}


def _checksum(plain: Any) -> str:
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()[:16]
