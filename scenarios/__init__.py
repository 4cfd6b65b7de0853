"""Example fisheries. Each module has `scenario()`, and `reproduce()` if figures were published."""

from pathlib import Path

DATA = Path(__file__).parent / "data"
