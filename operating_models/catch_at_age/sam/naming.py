"""A name for each parameter that a group of ages shares, such as log_q_ibts_ages_4_5."""

from collections.abc import Sequence

from mse.data.vocabulary import column_name
from mse.errors import InputError
from mse.kernels.arrays import Ints
from operating_models.catch_at_age.sam.data_sets import Label

Names = list[str | None]


def names_of(kind: str, owner: str, labels: Sequence[Label], ages: Ints) -> Names:
    """By age. Text labels leave the `owner` out, so that data sets can share them."""
    names: Names = []
    for label in labels:
        if label is None or isinstance(label, str):
            names.append(label if label is None else column_name(f"{kind} {label}"))
            continue
        first, *later = [age for age, each in zip(ages, labels, strict=True) if each == label]
        group = f"ages {first} {later[-1]}" if later else f"age {first}"
        has_one_group = len(later) == len(ages) - 1
        names.append(column_name(f"{kind} {owner} {'' if has_one_group else group}"))
    return names


def last_two_shared(count: int) -> list[int]:
    """SAM's default for F and for catchability."""
    return [min(position, max(count - 2, 0)) for position in range(count)]


def require_labels(setting: str, names: Names, ages: Ints, needed: Sequence[bool]) -> None:
    for name, age, is_needed in zip(names, ages, needed, strict=True):
        if is_needed and name is None:
            raise InputError(f"{setting} has no label{f' for age {age}' if age >= 0 else ''}.")
