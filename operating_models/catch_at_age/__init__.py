"""A general age-structured model, fitted to data or imported from another program."""

from operating_models.catch_at_age.fitting.assessment import Assessment
from operating_models.catch_at_age.fitting.inputs import Fleet, Survey
from operating_models.catch_at_age.fitting.samples import AgeSamples, LengthSamples
from operating_models.catch_at_age.fitting.stock import AtAge, Growth, Stock
from operating_models.catch_at_age.future.cannibalism import Cannibalism
from operating_models.catch_at_age.life_history import LifeHistory
from operating_models.catch_at_age.limited_data import data_limited
from operating_models.catch_at_age.reference_tables import equilibrium, reference_points
from operating_models.catch_at_age.refitting import Refit
from operating_models.catch_at_age.sam.assessment import StateSpaceAssessment
from operating_models.catch_at_age.sam.data_sets import DataSet
from operating_models.catch_at_age.sam.reading import read_sam
from operating_models.catch_at_age.ss3.reading import read_ss3
from operating_models.catch_at_age.tables.lowestoft import read_lowestoft
from operating_models.catch_at_age.tables.reading import read_tables
from operating_models.common.biology.selectivity import Dome, Logistic
from operating_models.common.biology.stock_recruit import BevertonHolt, HockeyStick, Ricker
from operating_models.common.data.catches import Catches

__all__ = [
    "AgeSamples",
    "Assessment",
    "AtAge",
    "BevertonHolt",
    "Cannibalism",
    "Catches",
    "DataSet",
    "Dome",
    "Fleet",
    "Growth",
    "HockeyStick",
    "LengthSamples",
    "LifeHistory",
    "Logistic",
    "Refit",
    "Ricker",
    "StateSpaceAssessment",
    "Stock",
    "Survey",
    "data_limited",
    "equilibrium",
    "read_lowestoft",
    "read_sam",
    "read_ss3",
    "read_tables",
    "reference_points",
]
