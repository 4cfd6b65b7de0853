"""What comes to light while one table is read."""

from dataclasses import dataclass, field

from mse.errors import warn


@dataclass
class Findings:
    """`warnings` raised, `notes` of what was assumed, and the columns `used` or `named` by hand."""

    warnings: list[str] = field(default_factory=list)
    used: set[str] = field(default_factory=set)
    named: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        """Warn once, and keep the text so that results can show it."""
        if message not in self.warnings:
            self.warnings.append(message)
            warn(message, stacklevel=4)
