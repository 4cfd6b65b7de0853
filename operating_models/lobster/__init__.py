"""The length-based rock lobster model of Kim, Bentley, Starr & Breen (2004), Appendix A.

Its options also give the later form of Haist, Breen & Starr (2009), which `modern` sets up.
"""

from operating_models.common.biology.growth import Growth, SizeBins
from operating_models.lobster.assessment import Assessment
from operating_models.lobster.continuous_growth import ContinuousGrowth
from operating_models.lobster.data.catches import Catches, Future, OtherCatch
from operating_models.lobster.data.lengths import LengthSamples
from operating_models.lobster.data.tags import Tags
from operating_models.lobster.inputs import Reserve
from operating_models.lobster.model import surplus_production
from operating_models.lobster.modern_setup import modern
from operating_models.lobster.parameters import Selectivity, Sex, SizeLimit, Vulnerability
from operating_models.lobster.stock import Stock

__all__ = [
    "Assessment",
    "Catches",
    "ContinuousGrowth",
    "Future",
    "Growth",
    "LengthSamples",
    "OtherCatch",
    "Reserve",
    "Selectivity",
    "Sex",
    "SizeBins",
    "SizeLimit",
    "Stock",
    "Tags",
    "Vulnerability",
    "modern",
    "surplus_production",
]
