"""South Australia's length-based model, LenMod (Linnane et al. 2020, Appendix 3)."""

from operating_models.common.biology.growth import Growth, SizeBins
from operating_models.lenmod.assessment import Assessment
from operating_models.lenmod.data import Landings
from operating_models.lenmod.lengths import LengthSamples
from operating_models.lenmod.parameters import Logistic, Sex
from operating_models.lenmod.stock import Stock

Catches = Landings

__all__ = [
    "Assessment",
    "Catches",
    "Growth",
    "Landings",
    "LengthSamples",
    "Logistic",
    "Sex",
    "SizeBins",
    "Stock",
]
