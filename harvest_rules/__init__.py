"""Ready-made harvest rules. Any function of an `mse.History` is a rule too."""

from harvest_rules.benchmark import TrueExploitationRate
from harvest_rules.constant import (
    CatchSchedule,
    ConstantCatch,
    ConstantEffort,
    ConstantF,
    NoFishing,
)
from harvest_rules.feedback import IndexSlope, IndexTarget
from harvest_rules.model_based import ProductionModelRule
from harvest_rules.nss import NSSRule
from harvest_rules.plateau import PlateauSlope, PlateauStep
from harvest_rules.proportional import CPUEBands, CPUEMultiplier, ExploitationRate, HockeyStick
from harvest_rules.trigger import TriggerRule, trigger_test
from harvest_rules.wrappers import ChangeLimits, IncreaseGate, WithSizeLimit

__all__ = [
    "CPUEBands",
    "CPUEMultiplier",
    "CatchSchedule",
    "ChangeLimits",
    "ConstantCatch",
    "ConstantEffort",
    "ConstantF",
    "ExploitationRate",
    "HockeyStick",
    "IncreaseGate",
    "IndexSlope",
    "IndexTarget",
    "NSSRule",
    "NoFishing",
    "PlateauSlope",
    "PlateauStep",
    "ProductionModelRule",
    "TriggerRule",
    "TrueExploitationRate",
    "WithSizeLimit",
    "trigger_test",
]
