"""What a fit's health check found."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass

NOT_CHECKED = "No health check is on record for this model."


@dataclass(frozen=True, repr=False)
class Health:
    """A sentence for each finding. `serious` ones mean that the fit should not be trusted."""

    serious: tuple[str, ...] = ()
    mild: tuple[str, ...] = ()

    def __add__(self, other: Health) -> Health:
        return Health(self.serious + other.serious, self.mild + other.mild)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(f"Do not trust this fit. {finding}" for finding in self.serious)

    @property
    def lines(self) -> tuple[str, ...]:
        return self.warnings + self.mild or ("The health check found nothing.",)

    def __repr__(self) -> str:
        if not (self.serious or self.mild):
            return self.lines[0]
        listed = (textwrap.fill(f"- {line}", 100, subsequent_indent="  ") for line in self.lines)
        return "\n".join(["Health check:", *listed])


def finding(text: str, *, is_serious: bool = False) -> Health:
    return Health(serious=(text,)) if is_serious else Health(mild=(text,))
