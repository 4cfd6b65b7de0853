"""Each model in plain NumPy, written from its paper and sharing no equations with the package.

They are the kernels' oracles in the tests, and their baselines in the benchmarks. Arrays have
replicates on the first axis, and sums over sizes or ages are matrix products where they can be.
"""

from tests.oracles.age_structured import AgeStructuredOracle
from tests.oracles.catch_at_age import CatchAtAgeOracle
from tests.oracles.lenmod import LenModOracle
from tests.oracles.lobster import LobsterOracle
from tests.oracles.modern_lobster import ModernLobsterOracle
from tests.oracles.production import ProductionOracle
from tests.oracles.qr import QROracle

ORACLES = {
    "lobster": LobsterOracle,
    "modern_lobster": ModernLobsterOracle,
    "age_structured": AgeStructuredOracle,
    "catch_at_age": CatchAtAgeOracle,
    "qr": QROracle,
    "lenmod": LenModOracle,
    "production": ProductionOracle,
}
