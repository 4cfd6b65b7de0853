"""`mse new`. Starters are the folders with a study.py, in packages found by entry points."""

from importlib import resources
from importlib.metadata import entry_points
from importlib.resources.abc import Traversable
from pathlib import Path

from mse.data.files import write_atomically
from mse.errors import InputError, look_up

_STUDY = "study.py"


def starters() -> dict[str, Traversable]:
    packages = (resources.files(entry.module) for entry in entry_points(group="mse.starters"))
    folders = (each for package in packages for each in package.iterdir())
    found = {each.name.replace("_", "-"): each for each in folders if (each / _STUDY).is_file()}
    return dict(sorted(found.items()))


def new_command(kind: str, folder: Path) -> None:
    starter = look_up("kind of study", kind.lower().replace("_", "-"), starters())
    files = sorted((each for each in starter.iterdir() if each.is_file()), key=lambda f: f.name)
    if taken := [each.name for each in files if (folder / each.name).exists()]:
        raise InputError(f"{folder} already has {', '.join(taken)}. Choose another folder.")
    for each in files:
        write_atomically(folder / each.name, each.read_bytes())
    print(f"Wrote {', '.join(each.name for each in files)} in {folder}.")
    print(f'Run it with: mse run "{folder / _STUDY}"')
    print("Then put your own data in place of the examples, and your own values in the study.")
