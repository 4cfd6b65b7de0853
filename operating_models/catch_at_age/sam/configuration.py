"""SAM's model.cfg, as the settings of a state-space assessment and of its data sets."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats, Ints
from operating_models.catch_at_age.sam.data_sets import Label
from operating_models.common.data.by_age import spans
from operating_models.common.data.text_files import read_text

_F_CORRELATIONS = {0: "independent", 1: "equal", 2: "ar"}
_RECRUITMENT_MODELS = {0: "random_walk", 1: "ricker", 2: "beverton_holt"}
_MEASURES = {0: "ssb", 1: "catch", 2: "fishable_biomass", 5: "biomass", 6: "total_numbers"}
_CORRELATIONS = {"ID": "independent", "AR": "ar", "US": "unstructured"}
_KEYS = {
    "keyLogFpar": "catchability_groups",
    "keyQpow": "power_groups",
    "keyVarObs": "sd_groups",
    "keyCorObs": "correlation_groups",
}
_NONE = ("NA", "-1")
# What SAM can do and this model cannot, with the values that leave each switched off.
_SWITCHED_OFF = {
    "obsLikelihoodFlag": ("LN",),
    "seasonTimes": ("0", "1"),
    "isFishingSeason": ("1",),
    "seasonFirstYear": ("-Inf",),
    "keyXtraSd": ("NA",),
    **dict.fromkeys(["predVarObsLink", "keyLogFseason", "keyLogFmu", "keyLogFrho"], _NONE),
    **dict.fromkeys(["fracMixF", "fracMixN", "fracMixObs", "logNMeanAssumption"], ("0",)),
    **dict.fromkeys(["initState", "recruitmentAutocorrelation", "seasonFixedEffect"], ("0",)),
    **dict.fromkeys(["stockWeightModel", "catchWeightModel", "matureModel"], ("0",)),
    **dict.fromkeys(["mortalityModel", "simFlag", "resFlag"], ("0",)),
}
# These only describe options that are refused where they are switched on.
_DETAILS = re.compile(
    r"key(?:StockWeight|CatchWeight|Mature|Mortality)(?:Mean|ObsVar)|constRecBreaks|hockeyStickCurve"
)


class Configuration:
    """`ages` are each fleet's, with the catch first. A biomass index has the age -1."""

    def __init__(self, path: Path | None, ages: Mapping[str, Ints]) -> None:
        self.name, self.fleets = path.name if path else "", dict(ages)
        self.entries = _entries(path) if path else {}
        by_age = [each for each in ages.values() if each[0] >= 0]
        self.ages = np.arange(min(each[0] for each in by_age), max(each[-1] for each in by_age) + 1)
        used = f"The settings are those of {self.name}."
        self.notes = [used if path else "There is no model.cfg, so SAM's defaults were used."]
        self.settings: dict[str, Any] = {}
        self.by_fleet: dict[str, dict[str, Any]] = {name: {} for name in ages}
        self.weights_are_variances = dict.fromkeys(ages, False)
        self._check_ages()
        self._read_stock()
        self._read_fleets()
        self._refuse_the_rest()

    def _refuse(self, key: str, problem: str) -> InputError:
        return InputError(f"{self.name}: ${key} {problem}")

    def _numbers(self, key: str, *shapes: tuple[int, ...]) -> Floats | None:
        """NaN for NA. None if the file leaves it out, so that SAM's default stands."""
        if key not in self.entries:
            return None
        words = self.entries.pop(key)
        try:
            numbers = np.array([np.nan if word == "NA" else float(word) for word in words])
        except ValueError:
            raise self._refuse(key, f"should hold numbers, not {' '.join(words)!r:.60}.") from None
        if (numbers % 1 > 0).any():
            raise self._refuse(key, "should hold whole numbers.")
        for shape in shapes:
            if numbers.size == np.prod(shape):
                return numbers.reshape(shape)
        fleets = f"{len(self.fleets)} fleets ({', '.join(self.fleets)})"
        raise self._refuse(
            key,
            f"has {numbers.size} values, and needs {' by '.join(map(str, shapes[0]))}. The data "
            f"have {fleets} and the ages {spans(self.ages)}.",
        )

    def _choice(self, key: str, code: Any, known: Mapping[Any, str]) -> str:
        if code not in known:
            listed = ", ".join(f"{each} ({meaning})" for each, meaning in known.items())
            shown = f"{code:g}" if isinstance(code, float) else code
            raise self._refuse(key, f"is {shown}, which is not supported. It may be {listed}.")
        return known[code]

    def _check_ages(self) -> None:
        for key, own in (("minAge", self.ages[0]), ("maxAge", self.ages[-1])):
            if (given := self._numbers(key, ())) is not None and given != own:
                raise self._refuse(
                    key,
                    f"is {given:g}, but the catch and surveys have the ages {spans(self.ages)}. If "
                    "the assessment's script cuts or pools ages, do the same to the files.",
                )

    def _read_stock(self) -> None:
        settings, fleets, ages = self.settings, len(self.fleets), len(self.ages)
        for key, name in (("keyLogFsta", "f_groups"), ("keyVarF", "f_sd_groups")):
            if (table := self._numbers(key, (fleets, ages))) is not None:
                if (table[1:] >= 0).any():
                    raise self._refuse(key, "has more than one fishing fleet: not supported.")
                settings[name] = table[0].tolist()
        if (labels := self._numbers("keyVarLogN", (ages,))) is not None:
            settings["numbers_sd_groups"] = labels.tolist()
        for key, name, known in (
            ("corFlag", "f_correlation", _F_CORRELATIONS),
            ("stockRecruitmentModelCode", "recruitment_model", _RECRUITMENT_MODELS),
        ):
            if (code := self._numbers(key, ())) is not None:
                settings[name] = self._choice(key, float(code), known)
        if (f_ages := self._numbers("fbarRange", (2,))) is not None:
            settings["f_ages"] = tuple(np.nan_to_num(f_ages, nan=-1).astype(int).tolist())
        self._read_multipliers()

    def _read_multipliers(self) -> None:
        count = self._numbers("noScaledYears", ())
        if count is None or not count > 0:
            listed = [self.entries.pop(key, []) for key in ("keyScaledYears", "keyParScaledYA")]
            if not {*listed[0], *listed[1]} <= {"NA", "0"}:
                self.notes.append(f"{self.name}: $noScaledYears is 0, so no catch is scaled.")
            return
        years = self._numbers("keyScaledYears", (int(count),))
        labels = self._numbers("keyParScaledYA", (int(count), len(self.ages)))
        if years is None or labels is None or len(set(years[years > 0])) < count:
            raise self._refuse(
                "noScaledYears", "needs as many $keyScaledYears, and $keyParScaledYA."
            )
        by_year = zip(years.astype(int).tolist(), labels.tolist(), strict=True)
        self.settings["catch_multipliers"] = dict(by_year)

    def _read_fleets(self) -> None:
        catch, *surveys = names = list(self.fleets)
        each_fleet = (len(names),)
        if (flags := self._numbers("maxAgePlusGroup", each_fleet, (1,))) is not None:
            self.settings["plus_group"] = bool(flags[0] == 1)
            for name, flag in zip(surveys, flags[1:], strict=False):
                self.by_fleet[name]["plus_group"] = bool(flag == 1 and self.fleets[name][0] >= 0)
        if (flags := self._numbers("fixVarToWeight", each_fleet, (1,))) is not None:
            is_one = np.broadcast_to(flags == 1, each_fleet).tolist()
            self.weights_are_variances = dict(zip(names, is_one, strict=True))
        if (codes := self._numbers("keyBiomassTreat", each_fleet)) is not None:
            for name, code in zip(names, codes.tolist(), strict=True):
                if self.fleets[name][0] < 0:
                    measures = self._choice("keyBiomassTreat", code, _MEASURES)
                    self.by_fleet[name]["measures"] = measures
                elif code >= 0:
                    raise self._refuse("keyBiomassTreat", f"is set for {name}, which has ages.")
        if (words := self.entries.pop("obsCorStruct", None)) is not None:
            if len(words) != len(names):
                raise self._refuse(
                    "obsCorStruct", f"needs one word for each of {', '.join(names)}."
                )
            for name, word in zip(names, words, strict=True):
                kind = self._choice("obsCorStruct", word, _CORRELATIONS)
                self.by_fleet[name]["correlation"] = (
                    kind if len(self.fleets[name]) > 1 else "independent"
                )
        for key, setting in _KEYS.items():
            self._read_groups(key, setting)
        for name, own in self.by_fleet.items():
            self._settle_correlation(name, own)
        for key in ("keyLogFpar", "keyQpow"):
            if any(each is not None for each in self.by_fleet[catch].pop(_KEYS[key], ())):
                raise self._refuse(key, "has a parameter for the catch, which SAM does not use.")

    def _read_groups(self, key: str, setting: str) -> None:
        """A number that several fleets have becomes text, since only text is shared among them."""
        between_ages = key == "keyCorObs"
        table = self._numbers(key, (len(self.fleets), len(self.ages) - between_ages))
        if table is None:
            return
        own = {}
        for (name, ages), row in zip(self.fleets.items(), table, strict=True):
            columns = (ages - self.ages[0]).clip(0)[: len(ages) - between_ages]
            own[name] = row[columns]
            if (np.delete(row, columns) >= 0).any():
                self.notes.append(f"{self.name}: ${key} is set at ages that {name} does not have.")
        for name, row in own.items():
            others = [each for other, theirs in own.items() if other != name for each in theirs]
            labels: list[Label] = [
                None if not each >= 0 else f"shared {each:g}" if each in others else int(each)
                for each in row
            ]
            if key == "keyQpow" and self.fleets[name][0] < 0 and labels[0] is not None:
                raise self._refuse(key, f"is set for {name}, which has no ages.")
            if key != "keyQpow" or any(each is not None for each in labels):
                self.by_fleet[name][setting] = labels

    def _settle_correlation(self, name: str, own: dict[str, Any]) -> None:
        labels = own.pop("correlation_groups", ())
        has_keys, is_ar = any(each is not None for each in labels), own.get("correlation") == "ar"
        if has_keys and is_ar:
            own["correlation_groups"] = labels
        elif is_ar:
            own["correlation"] = "independent"
            self.notes.append(f"{self.name}: {name} is AR with no $keyCorObs, so is independent.")
        elif has_keys:
            self.notes.append(f"{self.name}: {name} is not AR, so its $keyCorObs are not used.")

    def _refuse_the_rest(self) -> None:
        unknown = []
        for key, words in self.entries.items():
            if _DETAILS.fullmatch(key):
                if set(words) - {*_NONE}:
                    self.notes.append(f"{self.name}: ${key} is for an option that is off.")
                continue
            plain = [re.sub(r"\.0*$", "", word) for word in words]
            usual = (
                _NONE if key.startswith("key") else (*_NONE, "0")
            )  # 0 is a key's first parameter
            is_off = set(plain) <= set(_SWITCHED_OFF.get(key, usual))
            if not is_off or (key == "seasonTimes" and len(plain) > 2):
                shown = " ".join(words[:12])
                problem = "is not supported" if key in _SWITCHED_OFF else "is not a known setting"
                raise self._refuse(key, f"is switched on ({shown}), and {problem}.")
            if key not in _SWITCHED_OFF:
                unknown.append(f"${key}")
        if unknown:
            self.notes.append(f"{self.name}: not known, and taken to be off: {', '.join(unknown)}.")


def _entries(path: Path) -> dict[str, list[str]]:
    """The words below each $name."""
    entries: dict[str, list[str]] = {}
    words: list[str] | None = None
    for number, line in enumerate(read_text(path).splitlines(), 1):
        found = line.partition("#")[0].replace('"', " ").split()
        if found and found[0].startswith("$"):
            key, *found = found
            if key[1:] in entries:
                raise InputError(f"{path.name}, line {number}: {key} is there twice.")
            words = entries[key[1:]] = []
        if found and words is None:
            raise InputError(f"{path.name}, line {number}: SAM's settings each start with a $name.")
        if words is not None:
            words += found
    if not entries:
        raise InputError(f"{path.name} has no settings. Remove it to take SAM's defaults.")
    return entries
