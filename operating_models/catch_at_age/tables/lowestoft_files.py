"""Which of the files in an ICES stock's folder holds what, and which were passed over."""

import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

from mse.data.files import as_path
from mse.data.parsing import lowestoft
from mse.errors import InputError, look_up, require_type
from operating_models.common.data.by_age import ByAge
from operating_models.common.data.text_files import find_file, start_of


class _Kind(NamedTuple):
    """How SAM's and the VPA suite's names end, R's names for the table, and the suite's codes."""

    endings: str
    in_r: str = "(?!)"
    codes: tuple[int, ...] = ()


_KINDS = {
    "natural_mortality": _Kind("nm|natmor", "m", (5,)),
    "weight": _Kind("sw|west", "stock_(?:wt|(?:mean_)?weights?)|weights", (4,)),
    "maturity": _Kind("mo|matprop", "mat|prop_mature", (6,)),
    "catch_numbers": _Kind("cn|canum", "catch_no?", (25,)),
    "catch_weight": _Kind("cw|weca", "catch_(?:wt|mean_weight|weights)", (26,)),
    "landed_fraction": _Kind("lf", "land_frac"),
    "landed_numbers": _Kind("ln|lanum", "landings_n", (2,)),
    "landed_weight": _Kind("lw|weland|wela", "landings_wt|land_mean_weight", (3,)),
    "discarded_numbers": _Kind("dn|dinum|disnum", "discards_n", (22,)),
    "discarded_weight": _Kind("dw|wedisc|wedis|wedi", "discards_wt|dis_mean_weight", (23,)),
    "catch_tonnes": _Kind("caton", codes=(24,)),
    "landed_tonnes": _Kind("laton", codes=(1,)),
    "discarded_tonnes": _Kind("diton|diston", codes=(21,)),
    "f_before_spawning": _Kind("pf|fprop", "prop_?f|harvest_spwn", (7,)),
    "m_before_spawning": _Kind("pm|mprop", "prop_?m|m_spwn", (8,)),
    "surveys": _Kind("survey|fleet|tun|tuning"),
    "numbers": _Kind("n|numbers|ntable|stock_n", codes=(13, 28)),
    "fishing_mortality": _Kind("f|faytable|harvest", codes=(12, 27)),
    "covariance": _Kind("cov|covariance"),
}
FIT = ("numbers", "fishing_mortality")
_NEEDED = ("natural_mortality", "weight", "maturity", *FIT)
_TEXT, _TABLES = (".dat", ".txt", ""), (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
_LANDINGS = ("landed_fraction", "landed_numbers", "discarded_numbers")
_PART_WEIGHTS = ("landed_weight", "discarded_weight")
_SET_ASIDE = re.compile(r"raw|old|orig(?:inal)?|bak|backup|copy")
_ABOUT_INPUTS = re.compile(r"land(?:ed|ings?)|discard(?:ed|s)?|spawning|spwn|weights?")
_STARTING_F = re.compile(r".*(?:fo|fn|fold|fnew)")  # a VPA's first guesses, which its fit replaces
_STARTING_F_CODES = (9, 10)
_FEWEST_LISTED = 3


class Folder:
    """`paths` by kind of file. Kinds that are among the `settings` are not looked for."""

    def __init__(self, place: Path, files: Mapping[str, Any] | None, settings: Mapping[str, Any]):
        require_type(files, Mapping | None, "files", "a dict such as {'maturity': 'mo_raw.dat'}")
        files = files or {}
        for kind in files:
            look_up("kind of file", kind, _KINDS)
        is_index = bool(_listed_in(place))
        if not (is_index or place.is_dir()):
            raise InputError(f"{place} is not a folder, nor an index file that lists the others.")
        self.place = place.parent if is_index else place
        self.warnings: list[str] = []
        self.present = [path for path in sorted(self.place.iterdir()) if path.is_file()]
        # Excel and macOS leave files of their own beside the user's, with much the same names.
        visible = [path for path in self.present if not path.name.startswith(("~$", "."))]
        indexes = [place] if is_index else [path for path in visible if _listed_in(path)]
        self.index = indexes[0] if len(indexes) == 1 else None
        self.listed = self._in_index()
        chosen = {k: self.place / as_path(k, name) for k, name in files.items() if name is not None}
        self.present = list(dict.fromkeys([*self.present, *self.listed, *chosen.values()]))
        # Another index's files may be those of another stock.
        theirs = {name.lower() for path in visible for name in _listed_in(path) if is_index}
        unlisted = [path for path in visible if path.name.lower() not in theirs]
        self.free = [
            p for p in dict.fromkeys([*self.listed, *unlisted]) if p not in chosen.values()
        ]
        own = [Path(each) for each in settings.values() if isinstance(each, str | os.PathLike)]
        self.given = [path for path in self.present if path.resolve() in map(Path.resolve, own)]
        self.free = [path for path in self.free if path not in self.given]
        self.settled = {*files, *settings}
        self.paths = self._found({k: p for k, p in chosen.items() if k not in settings}, settings)
        self._warn_of_codes(files)
        self.warnings += filter(None, map(self._passed_over, self.free))

    @property
    def origin(self) -> str:
        used = [*self.paths.values(), *self.given, *([self.index] if self.index else [])]
        origin = f"Read from the Lowestoft-format files in {self.place.resolve().name!r}: "
        origin += f"{', '.join(path.name for path in used)}."
        unread = sorted(path.name for path in self.present if path not in used)
        return f"{origin} Not read: {', '.join(unread)}." if unread else origin

    def _in_index(self) -> list[Path]:
        if self.index is None:
            return []
        found = {name: _beside(self.index, name) for name in _listed_in(self.index)}
        if missing := [name for name, path in found.items() if path is None]:
            self.warnings.append(f"{self.index.name} lists {', '.join(missing)}, not found.")
        return [path for path in found.values() if path]

    def _found(self, chosen: Mapping[str, Path], settings: Collection[str]) -> dict[str, Path]:
        named = {path: _kind_by_name(path) for path in self.free}
        coded = _kinds_by_code(self.listed or [path for path in self.free if not _is_old(path)])
        found = {}
        for kind in _KINDS:
            if kind in chosen:
                found[kind] = chosen[kind]
            if kind in self.settled:
                continue
            ranks = {path: match[1] for path, match in named.items() if match and match[0] == kind}
            ranks |= {p: _BY_CODE for p, its in coded.items() if its == kind and not named[p]}
            order = {path: (path not in self.listed, rank) for path, rank in ranks.items()}
            matches = [path for path in order if order[path] == min(order.values())]
            argument = f"files={{{kind!r}: ...}}"
            if len(matches) > 1:
                listed = " and ".join(path.name for path in matches)
                raise InputError(f"{listed} could each hold the {kind}. Choose with {argument}.")
            if not matches and kind in _NEEDED:
                fit = " It comes from the assessment's fit, as a table by year and age."
                problem = f"{self.place} has no file of {kind}.{fit if kind in FIT else ''}"
                raise InputError(f"{problem} Name it with {argument}.")
            if matches:
                found[kind] = matches[0]
        unwanted: tuple[str, ...] = ()
        if "landed_share" in settings:  # but landings and discards may still make up the catch
            has_catch = "catch_numbers" in found or "landed_numbers" not in found
            unwanted = (*_LANDINGS, *_PART_WEIGHTS) if has_catch else ("landed_fraction",)
        elif "landed_fraction" in self.settled and not found.keys() & {*_LANDINGS}:
            unwanted = _PART_WEIGHTS
        self.settled |= {*unwanted}
        return {kind: path for kind, path in found.items() if kind not in unwanted}

    def _warn_of_codes(self, files: Mapping[str, Any]) -> None:
        """The VPA suite's first stocks had no discards, so CANUM often holds only landings."""
        codes = {kind: lowestoft.contents_code(start_of(path)) for kind, path in self.paths.items()}
        says_landings = codes.get("catch_numbers") in _KINDS["landed_numbers"].codes
        has_discards = codes.get("discarded_numbers") in _KINDS["discarded_numbers"].codes
        is_open = "landed_numbers" not in self.paths and "catch_numbers" not in files
        if says_landings and has_discards and is_open:
            name = self.paths["catch_numbers"].name
            self.warnings.append(
                f"{name} was read as the whole catch, but its header has the code for landings. "
                f"If it leaves out the discards, give files={{'landed_numbers': {name!r}}}, and "
                "name its weights as 'landed_weight'."
            )

    def _passed_over(self, path: Path) -> str | None:
        """A warning, if it looks like an input and nothing shows that it was meant to be left."""
        stem, suffix = _parts(path)
        if path in self.paths.values() or _STARTING_F.fullmatch(stem):
            return None
        words, start = stem.split("_"), start_of(path)
        match = _kind_by_name(path)
        kinds = {kind for kind in _KINDS if any(_is_name_of(kind, word) for word in words)}
        kinds = {match[0]} if match else kinds
        read = [self.paths[kind] for kind in _KINDS if kind in kinds and kind in self.paths]
        is_guess = lowestoft.contents_code(start) in _STARTING_F_CODES
        if kinds & self.settled or (read and _is_old(path)) or is_guess:
            return None
        if match and read:
            return (
                f"{path.name} was not read, since {read[0].name} holds the {match[0]}. To read it "
                f"instead, give files={{{match[0]!r}: {path.name!r}}}."
            )
        is_table = suffix in (*_TEXT, *_TABLES)
        is_about = any(map(_ABOUT_INPUTS.fullmatch, words)) and "catches" not in self.settled
        is_needed = (kinds and not read) or is_about
        if "surveys" in kinds and is_table and not read and not lowestoft.is_tuning(start):
            return (
                f"{path.name} was not read: only a Lowestoft tuning file gives a survey's ages and "
                "timing. Read it with catch_at_age.Survey.read, and give it in surveys=."
            )
        if lowestoft.is_matrix(start) or lowestoft.is_tuning(start) or (is_table and is_needed):
            return (
                f"{path.name} looks like an input, but was not read. Say what it holds, as in "
                f"files={{{min(kinds, default='...')!r}: {path.name!r}}}, or move it away."
            )
        return None


def read_table_in(path: Path) -> ByAge:
    """A .dat file is held to the format even if its header is faulty, so the error says how."""
    return ByAge.read_lowestoft(path) if _parts(path)[1] in (".dat", "") else ByAge.read(path)


# The better a file's claim to be of a kind, the lower its rank.
_PLAIN, _AFTER_CODE, _PLAIN_TABLE, _TABLE_AFTER_CODE, _IN_R, _BY_CODE = range(6)


def _parts(path: Path) -> tuple[str, str]:
    """The stem in lower case with underscores, and the suffix."""
    plain = Path(path.name.lower().removesuffix(".gz"))
    return re.sub(r"[\W_]+", "_", plain.stem), plain.suffix


def _is_old(path: Path) -> bool:
    stem, suffix = _parts(path)
    return any(map(_SET_ASIDE.fullmatch, [*stem.split("_"), suffix[1:]]))


def _is_name_of(kind: str, word: str) -> bool:
    return len(word) > 1 and bool(re.fullmatch(f"{kind}|{_KINDS[kind].endings}", word))


def _kind_by_name(path: Path) -> tuple[str, int] | None:
    """With its rank. A stock's code may come first, as in COD4NM.DAT or cod_nm.csv."""
    (stem, suffix), start = _parts(path), start_of(path)
    is_matrix, is_tuning = lowestoft.is_matrix(start), lowestoft.is_tuning(start)
    is_text = suffix in _TEXT or (suffix not in _TABLES and (is_matrix or is_tuning))
    if _SET_ASIDE.fullmatch(suffix[1:]):
        return None
    for kind, (endings, in_r, _) in _KINDS.items():
        if kind in (*FIT, "covariance"):  # last, so that catch.n.csv is not taken for the numbers
            prefix = ".*_" if kind in FIT else ".*"
            forms = {_PLAIN: endings, _AFTER_CODE: f"{prefix}(?:{endings})", _IN_R: kind}
        elif is_text:
            prefix = ".*" if suffix == ".dat" or is_matrix or is_tuning or _is_table(start) else "$"
            forms = {_PLAIN: endings, _AFTER_CODE: f"{prefix}(?:{endings})"}
        elif suffix in _TABLES and (kind != "surveys" or is_tuning):
            forms = {_PLAIN_TABLE: endings, _TABLE_AFTER_CODE: f".*[_\\d](?:{endings})"}
        else:
            continue
        if kind != "surveys" or is_tuning:
            forms.setdefault(_IN_R, f"{kind}|{in_r}")
        for rank, form in forms.items():
            if re.fullmatch(form, stem):
                return kind, rank
    return None


def _is_table(start: str) -> bool:
    """Unlike prose, it is mostly digits."""
    return sum(map(str.isdigit, start)) > sum(map(str.isalpha, start))


def _kinds_by_code(paths: list[Path]) -> dict[Path, str]:
    """SAM does not read the codes, and its files often share one, which then means nothing."""
    codes = {path: lowestoft.contents_code(start_of(path)) for path in paths}
    given = [code for code in codes.values() if code is not None]
    if len(set(given)) < _FEWEST_LISTED:
        return {}
    kinds = {code: name for name, kind in _KINDS.items() for code in kind.codes}
    found = {
        p: kinds[code] for p, code in codes.items() if code in kinds and given.count(code) == 1
    }
    tuning = [path for path in paths if lowestoft.is_tuning(start_of(path))]
    return found | dict.fromkeys(tuning if len(tuning) == 1 else (), "surveys")


def _listed_in(path: Path) -> list[str]:
    """The names in an index file, which has a title, a code, and then a file on each line."""
    lines = [line.strip(' \t"\x1a') for line in start_of(path).split("\n")[1:]]
    code, *names = [line for line in lines if line] or [""]
    names = [name for name in names if re.fullmatch(r".*\w\.[A-Za-z]\w*", name)]
    is_index = code.isdigit() and len(names) >= _FEWEST_LISTED
    return names if is_index else []


def _beside(index: Path, name: str) -> Path | None:
    """An index often has the paths of the computer that wrote it."""
    written = PureWindowsPath(name)
    path = index.parent.joinpath(*written.parts)
    own = find_file(index.parent, written.name)
    is_below = len(written.parts) > 1 and not written.anchor and path.is_file()
    return path if is_below else own
