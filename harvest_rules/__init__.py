"""Ready-made harvest rules. Any function of an `mse.History` is a rule too."""

from harvest_rules.assessments import (
    AgeStructuredRefit,
    ProductionRefit,
    ShortcutAssessment,
    Status,
)
from harvest_rules.benchmark import TrueExploitationRate
from harvest_rules.combined import WithCombinedIndex
from harvest_rules.constant import (
    CatchSchedule,
    ConstantCatch,
    ConstantEffort,
    ConstantF,
    NoFishing,
)
from harvest_rules.feedback import IndexSlope, IndexTarget
from harvest_rules.ices import CHRRule, RBRule, RFBRule, TwoOverThree, target_harvest_rate
from harvest_rules.length_based import LBSPR, SPRRule
from harvest_rules.model_based import FortyTen, ICESAdviceRule, ProductionModelRule, StatusRule
from harvest_rules.nss import NSSRule
from harvest_rules.plateau import PlateauSlope, PlateauStep
from harvest_rules.proportional import CPUEBands, CPUEMultiplier, ExploitationRate, HockeyStick
from harvest_rules.regional import ByRegion
from harvest_rules.sam import SAMRefit
from harvest_rules.shortcut import LearntShortcut
from harvest_rules.spict import SPiCTRefit, SPiCTRule
from harvest_rules.trigger import TriggerRule, trigger_test
from harvest_rules.wrappers import (
    CarryOverGate,
    ChangeLimits,
    IncreaseGate,
    WithAllowance,
    WithSizeLimit,
)

__all__ = [
    "LBSPR",
    "AgeStructuredRefit",
    "ByRegion",
    "CHRRule",
    "CPUEBands",
    "CPUEMultiplier",
    "CarryOverGate",
    "CatchSchedule",
    "ChangeLimits",
    "ConstantCatch",
    "ConstantEffort",
    "ConstantF",
    "ExploitationRate",
    "FortyTen",
    "HockeyStick",
    "ICESAdviceRule",
    "IncreaseGate",
    "IndexSlope",
    "IndexTarget",
    "LearntShortcut",
    "NSSRule",
    "NoFishing",
    "PlateauSlope",
    "PlateauStep",
    "ProductionModelRule",
    "ProductionRefit",
    "RBRule",
    "RFBRule",
    "SAMRefit",
    "SPRRule",
    "SPiCTRefit",
    "SPiCTRule",
    "ShortcutAssessment",
    "Status",
    "StatusRule",
    "TriggerRule",
    "TrueExploitationRate",
    "TwoOverThree",
    "WithAllowance",
    "WithCombinedIndex",
    "WithSizeLimit",
    "target_harvest_rate",
    "trigger_test",
]
