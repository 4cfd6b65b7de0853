import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """Fits are computed afresh, and never read from or left in the user's own cache."""
    if "MSE_CACHE_DIR" not in os.environ:
        folder = tempfile.TemporaryDirectory()
        os.environ["MSE_CACHE_DIR"] = folder.name
        config.add_cleanup(folder.cleanup)


@pytest.fixture
def outside():
    """Real data that may not be shipped with the project."""
    usual = Path(__file__).parents[2] / "shared" / "outside"
    folder = Path(os.environ.get("MSE_OUTSIDE_DATA", usual))
    if not folder.is_dir():
        pytest.skip("needs third-party data: set MSE_OUTSIDE_DATA (see CONTRIBUTING.md)")
    return folder
