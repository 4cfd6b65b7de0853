"""Fonts for users' text in scripts that Matplotlib's own font lacks."""

from __future__ import annotations

import contextlib
import functools

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text


def add_fallback_fonts(figure: Figure) -> None:
    """Give each text that needs them the installed fonts that have its characters."""
    for text in figure.findobj(Text):
        unusual = {character for character in text.get_text() if not character.isascii()}
        needed = sorted({family for each in unusual if (family := _fallback_for(each))})
        if needed:
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *needed])))


@functools.cache
def _fallback_for(character: str) -> str | None:
    """None if the usual font has the character, or if no font does."""
    if _has(font_manager.findfont(font_manager.FontProperties()), character):
        return None
    upright = (
        f for f in font_manager.fontManager.ttflist if f.style == "normal" and f.weight == 400
    )
    for font in sorted(upright, key=lambda font: ("Sans" not in font.name, font.name)):
        if "Last Resort" not in font.name and _has(font.fname, character):
            return str(font.name)
    return None


def _has(path: str, character: str) -> bool:
    with contextlib.suppress(OSError, RuntimeError):  # a font that is damaged, or has gone
        return bool(font_manager.get_font(path).get_char_index(ord(character)))
    return False
