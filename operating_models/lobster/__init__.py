"""The length-based rock lobster model of Kim, Bentley, Starr & Breen (2004), Appendix A."""

from operating_models.lobster.assessment import Assessment
from operating_models.lobster.catches import Catches, Future, OtherCatch
from operating_models.lobster.inputs import Reserve
from operating_models.lobster.lengths import LengthSamples
from operating_models.lobster.model import surplus_production
from operating_models.lobster.parameters import Selectivity, Sex, SizeLimit, Vulnerability
from operating_models.lobster.stock import Stock
from operating_models.lobster.tags import Tags
from operating_models.size_structure import Growth, SizeBins

__all__ = [
    "Assessment",
    "Catches",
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
    "surplus_production",
]
