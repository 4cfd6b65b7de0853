"""Set up on first use, then run the `mse` command or the tests. It needs nothing but Python.

    python start.py run cra4
    python start.py test

It installs into the active virtual environment, or else into .venv beside this file.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent


def environment() -> tuple[Path, Path]:
    """The virtual environment's folder and its Python."""
    if sys.prefix != sys.base_prefix:
        return Path(sys.prefix), Path(sys.executable)
    folder = ROOT / ".venv"
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(folder, with_pip=True)
    return folder, python


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 (this file runs before anything is installed)
        sys.exit("fishery-mse needs Python 3.11 or later.")
    testing = arguments[:1] == ["test"]
    folder, python = environment()
    target = f"{ROOT}[test]" if testing else str(ROOT)
    wanted = hashlib.sha256(target.encode() + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    installed = folder / f"fishery-mse-{wanted[:12]}.installed"
    if not installed.exists():
        print(f"Installing into {folder} ...", file=sys.stderr)
        if status := subprocess.call(
            [python, "-m", "pip", "install", "--quiet", "--editable", target]
        ):
            return status
        installed.touch()
    if testing:
        return subprocess.call([python, "-m", "pytest", *arguments[1:]], cwd=ROOT)
    return subprocess.call([python, "-m", "mse", *arguments])


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
