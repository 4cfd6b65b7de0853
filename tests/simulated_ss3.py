"""Writes the plain simulated stock in the layouts of Stock Synthesis's output files."""

import gzip

import numpy as np

from tests import plain_finfish as plain
from tests.plain_finfish import AGES, FLEETS, KEPT, KILLED, MATURITY, SELECTED, WEIGHT, YEARS

AGE_HEADS = " ".join(map(str, AGES))
FIRST, LAST = YEARS[0], YEARS[-1]
CV = 0.1  # of every derived quantity


def row(*parts):
    values = [each for part in parts for each in np.ravel(np.array(part, object))]
    return " ".join(f"{v:.6g}" if isinstance(v, float) else str(v) for v in values)


class Run:
    """`old` takes the layout of the first 3.30 versions, which print less.

    `forecast` has a dict for each year, with any of `multiplier`, `recruits` and `mortality`.
    """

    def __init__(
        self, old=False, spawning_time=0.0, function=3, shape=(0.7,), curve=None, forecast=({},)
    ):
        self.more_parameters, self.regimes, self.bycatch = {}, {}, ()
        self.first_age = 0  # as the report shows it
        self.old, self.function, self.shape = old, function, shape
        self.stock = stock = plain.Plain(spawning_time=spawning_time, curve=curve)
        self.past = stock.history()
        self.years = {FIRST - 2: ("VIRG", stock.unfished), FIRST - 1: ("INIT", stock.unfished)}
        self.years |= {y: ("TIME", each) for y, each in zip(YEARS, self.past, strict=True)}
        self.rates, usual = {}, stock.mortality
        for year, each in enumerate(forecast, LAST + 1):
            self.rates[year] = stock.mortality = each.get("mortality", usual)
            self.years[year] = "FORE", self.one_more_year(each)
        stock.mortality = usual
        self.derived = {"SSB_Virgin": stock.unfished.spawners, "Recr_Virgin": 1000.0}
        for year, each in zip(YEARS, self.past, strict=True):
            self.derived |= {f"SSB_{year}": each.spawners, f"Recr_{year}": each.recruits}

    def one_more_year(self, conditions):
        """At the last year's landings. Recruits that are given do not change the curve's own."""
        landings = {name: tonnes[-1] for name, tonnes in plain.LANDINGS.items()}
        multiplier, recruits = conditions.get("multiplier", 1.0), conditions.get("recruits")
        year = self.stock.year(landings, multiplier=multiplier, recruits=recruits)
        year.expected = self.stock.expected(year.spawners)
        return year

    def write(self, folder, zipped=False):
        folder.mkdir(parents=True, exist_ok=True)
        text = self.text()
        if zipped:
            (folder / "Report.sso.gz").write_bytes(
                gzip.compress(text.replace("\n", "\r\n").encode())
            )
        else:
            (folder / "Report.sso").write_text(text)
        return folder

    def text(self):
        tables = [
            self.definitions, self.parameters, self.quantities, self.movement, self.time_series,
            self.recruits, self.index, self.selectivity, self.numbers, self.catches, self.mortality,
        ]  # fmt: skip
        version = "#V3.30.08.03-safe;_2017" if self.old else "#V3.30.22.00;_safe"
        return "\n\n".join([version, *("\n".join(table()) for table in tables), "Dynamic_Bzero\n"])

    def each_season(self):
        for year, (era, found) in self.years.items():
            for number, season in enumerate(found.seasons, 1):
                yield year, era, number, season, found

    def definitions(self):
        fleets = [
            (1 + (n in self.bycatch), -1, area + 1, 1, 0, 1, 0, n) for n, area in FLEETS.items()
        ]
        fleets.append((3, 1, 1, 1, 0, 1, 0, "survey"))
        if self.old:
            yield from (
                "DEFINITIONS",
                "Season_Durations  0.5 0.5",
                "#_columns are: fleet_type, timing",
            )
            yield from (f" {row(f[:-1])} # Fleet:_{n}_ {f[-1]}" for n, f in enumerate(fleets, 1))
            return
        yield from ("DEFINITIONS report:1", "Season_Durations:  0.5 0.5")
        yield f"Spawn_timing_in_season: {self.stock.spawning_time}"
        yield (
            "Fleet fleet_type timing area catch_units catch_mult survey_units survey_error "
            "Fleet_name"
        )
        yield from (row(number, fleet) for number, fleet in enumerate(fleets, 1))

    def parameters(self):
        values = {"NatM_uniform_Fem_GP_1": 0.25, "NatM_uniform_Mal_GP_1": float(np.log(1.2))}
        values |= {
            "Eggs/kg_inter_Fem_GP_1": 1,
            "Eggs/kg_slope_wt_Fem_GP_1": 0,
            "SR_LN(R0)": 6.90776,
        }
        values |= dict(zip(("SR_steep", "SR_third"), self.shape, strict=False))
        values |= {"SR_sigmaR": 0.4, "SR_regime": 0, "SR_autocorr": 0.3} | self.more_parameters
        yield from ("PARAMETERS", "Num Label Value Active_Cnt Phase Min Max Init")
        yield from (
            row(n, label, v, "_ 1 0 10 1") for n, (label, v) in enumerate(values.items(), 1)
        )

    def quantities(self):
        yield from ("DERIVED_QUANTITIES", "F_report_basis: _abs_F;_with_F=Z-M;_for_ages_2_4")
        yield "LABEL Value  StdDev" if self.old else "Label Value  StdDev (Val-1.0)/Stddev  CumNorm"
        for label, value in self.derived.items():
            yield row(label.replace("SSB", "SPB") if self.old else label, value, CV * value)

    def movement(self):
        yield from (
            "MOVEMENT in endyear",
            f" Seas GP Source_area Dest_area minage maxage {AGE_HEADS}",
        )
        for season in (1, 2):
            for (source, to), shares in plain.MOVES.items():
                yield " " + row(season, 1, source + 1, to + 1, 0, 6, shares.astype(float))

    def time_series(self):
        heads = " ".join(f"dead(B):_{n} retain(B):_{n} F:_{n}" for n in (1, 2, 3))
        yield from ("TIME_SERIES", f"Area Yr Era Seas Bio_all SpawnBio {heads}")
        for year, era, number, season, _ in self.each_season():
            alive = season.numbers * np.exp(-season.z * self.stock.spawning_time)
            for area in range(2):
                spawners = (alive[area, 0] * WEIGHT[0] * MATURITY).sum() if number == 1 else "_"
                amounts = [
                    (season.dead(name), season.landed(name), season.f[name])
                    if place == area and season.f[name] > 1e-9
                    else (0, 0, 0)
                    for name, place in FLEETS.items()
                ]
                total = (season.numbers[area] * WEIGHT).sum()
                yield row(area + 1, year, era, number, total, spawners, amounts)

    def recruits(self):
        if self.old:
            yield f"SPAWN_RECRUIT Function: {self.function} _ _"
        else:
            yield from ("SPAWN_RECRUIT report:19", f"{self.function} # SR_Function", "#")
        yield "Yr SpawnBio exp_recr with_regime bias_adjusted pred_recr dev biasadjuster era"
        for year, (era, each) in self.years.items():
            label = {"VIRG": "Virg", "INIT": "Init"}.get(era, year)
            level = each.recruits if era == "FORE" else each.expected * self.regimes.get(year, 1)
            levels = each.expected, level, level, each.recruits
            yield row(label, each.spawners, levels, "_ _", era.title())

    def seen(self, year):
        last = year.seasons[1]
        alive = last.numbers[0] * np.exp(-last.z[0] * (plain.SURVEY_TIME - 0.5))
        return (alive * plain.SURVEY_SEES * WEIGHT).sum()

    def index(self):
        when = "Yr.frac" if self.old else "Month"
        yield from ("INDEX_2", f"Fleet Fleet_name Yr Seas {when} Obs Exp SE SuprPer Use")
        for at, (year, each) in enumerate(zip(YEARS, self.past, strict=True)):
            time = year + plain.SURVEY_TIME if self.old else 1 + 12 * plain.SURVEY_TIME
            expected, used = 0.01 * self.seen(each), -1 if at == 3 else 1
            yield row(
                4,
                "survey",
                year,
                2,
                time,
                expected * (1.1, 1 / 1.1)[at % 2],
                expected,
                0.1,
                "_",
                used,
            )

    def selectivity(self):
        yield from ("AGE_SELEX", f"Factor Fleet Yr Seas Sex Morph Label {AGE_HEADS}")
        for year in (FIRST - 3, *YEARS, *self.rates):
            yield row("Fecund NA", year, 1, 1, 1, "x", WEIGHT[0] * MATURITY)
            for fleet, name in enumerate([*FLEETS, "survey"], 1):
                met = SELECTED.get(name, plain.SURVEY_SEES).astype(float)
                for season, sex in np.ndindex(2, 2):
                    factors = {"Asel2": met, "bodywt": WEIGHT[sex]}
                    if year == LAST + 1 and name in FLEETS:
                        kept, weight = met * KEPT[name], WEIGHT[sex]
                        factors |= {
                            "sel_nums": met,
                            "sel*wt": met * weight,
                            "sel*ret*wt": kept * weight,
                        }
                        factors |= {"dead_nums": KILLED[name], "dead*wt": KILLED[name] * weight}
                    for factor, values in factors.items():
                        yield row(factor, fleet, year, season + 1, sex + 1, sex + 1, "x", values)

    def numbers(self):
        heads = "Area Bio_Pattern Sex BirthSeas Settlement Platoon Morph Yr Seas Time Beg/Mid Era"
        yield from (" NUMBERS_AT_AGE", f"{heads} {AGE_HEADS}")
        for year, era, number, season, _ in self.each_season():
            for area, sex in np.ndindex(2, 2):
                labels = (area + 1, 1, sex + 1, 1, 1, 1, sex + 1, year, number, year)
                yield row(labels, "B", era, season.numbers[area, sex] * (self.first_age <= AGES))
                yield row(labels, "M", era, 0.9 * season.numbers[area, sex])

    def catches(self):
        kind = ("", "") if self.old else ("Type", "dead")
        yield from (
            "CATCH_AT_AGE",
            f"Area Fleet Sex XX XX {kind[0]} Morph Yr Seas XX Era {AGE_HEADS}",
        )
        for year, era, number, season, _ in self.each_season():
            for fleet, (name, area) in enumerate(FLEETS.items(), 1):
                f = season.f[name] if season.f[name] > 1e-9 else 0
                for sex in range(2):
                    killed = f * season.mean[area, sex] * KILLED[name]
                    yield row(
                        area + 1,
                        fleet,
                        sex + 1,
                        "XX XX",
                        kind[1],
                        sex + 1,
                        year,
                        number,
                        "XX",
                        era,
                        killed,
                    )

    def mortality(self):
        yield "Natural_Mortality Method:_0"
        if self.old:
            yield f"Bio_Pattern Sex Settlement Seas {AGE_HEADS}"
            for sex, season in np.ndindex(2, 2):
                yield row(1, sex + 1, 1, season + 1, [self.stock.mortality[sex]] * 7)
            return
        yield f"Area Bio_Pattern Sex Settlement Morph Yr Seas {AGE_HEADS}"
        for year in (*range(FIRST - 3, LAST + 1), *self.rates):
            for area, sex, season in np.ndindex(2, 2, 2):
                yield row(
                    area + 1,
                    1,
                    sex + 1,
                    1,
                    sex + 1,
                    year,
                    season + 1,
                    [self.rates.get(year, self.stock.mortality)[sex]] * 7,
                )

    def write_covariance(self, folder, correlation):
        """Every pair of derived quantities has the same correlation."""
        lines = ["active-i active-j all-i all-j Par?-i Par?-j label-i label-j corr"]
        labels = list(self.derived)
        for at, label in enumerate(labels):
            lines.append(row(at + 1, 0, 1, 1, "Der Std", label, "_", CV * self.derived[label]))
            lines += [
                row(at + 1, 1, 1, 1, "Der Der", label, other, correlation) for other in labels[:at]
            ]
        (folder / "covar.sso").write_text("\n".join(["#V3.30", *lines, ""]))

    def write_posterior(self, folder, settings):
        """Each draw is the plain stock run again with other settings. Returns the stocks."""
        stocks = [plain.Plain(**each) for each in settings]
        derived = [row("Iter Objective_function", list(self.derived))]
        parameters = ["Iter Objective_function NatM_uniform_Fem_GP_1 SR_steep"]
        for number, stock in enumerate(stocks, 1):
            unfished = stock.unfished.spawners
            by_year = [(each.spawners, each.recruits) for each in stock.history()]
            derived.append(row(number, 1.0, unfished, stock.recruits, by_year))
            parameters.append(row(number, 1.0, stock.mortality[0], stock.steepness))
        (folder / "derived_posteriors.sso").write_text("\n".join([*derived, ""]))
        (folder / "posteriors.sso").write_text("\n".join([*parameters, ""]))
        return stocks
