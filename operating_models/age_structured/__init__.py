"""The two-sex age-structured model and stock reduction of Francis et al. (1995), Appendix."""

from operating_models.age_structured.assessment import Assessment
from operating_models.age_structured.equilibrium import reference_points
from operating_models.age_structured.parameters import Sex, Stock
from operating_models.age_structured.reduction import condition, stock_reduction
from operating_models.common.data.catches import Catches

__all__ = [
    "Assessment",
    "Catches",
    "Sex",
    "Stock",
    "condition",
    "reference_points",
    "stock_reduction",
]
