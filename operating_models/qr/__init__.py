"""South Australia's qR model (Linnane et al. 2020, Appendix 2)."""

from operating_models.qr.assessment import Assessment
from operating_models.qr.inputs import LeadingIndex
from operating_models.qr.logbook import Logbook
from operating_models.qr.parameters import Stock, steady_state

Catches = Logbook

__all__ = ["Assessment", "Catches", "LeadingIndex", "Logbook", "Stock", "steady_state"]
