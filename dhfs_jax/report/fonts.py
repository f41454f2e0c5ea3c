"""Draws names in any script, by adding installed fonts for the characters that a figure's own fonts lack."""

import logging
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, FontProperties
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from dhfs_jax.errors import notify

_MOST_CHARACTERS_SHOWN = 8
_REGULAR_WEIGHT = 400
# Matplotlib raises these for a font file that is gone, damaged, or of a kind that it cannot draw.
_UNUSABLE_FONT = (OSError, RuntimeError, ValueError)


class FigureWithFallbackFonts(Figure):
    """A figure that finds fonts for its texts whenever it is drawn, and so also for texts that the user adds."""

    _undrawable: frozenset[str] = frozenset()  # the characters for which no font was found
    _has_needed_fallbacks = False

    def draw(self, renderer: RendererBase) -> None:
        with self._fallback_fonts():
            super().draw(renderer)

    def get_tightbbox(self, *arguments: Any, **options: Any) -> Bbox:
        with self._fallback_fonts():
            return super().get_tightbbox(*arguments, **options)

    @contextmanager
    def _fallback_fonts(self) -> Iterator[None]:
        """Give the texts the fonts that they lack, and keep Matplotlib from warning of what no font has."""
        lacking_by_text = {}
        for text in _texts_beyond_ascii(self):
            lacking = _lacking_characters(text) - self._undrawable
            if lacking:
                lacking_by_text[text] = lacking
        if lacking_by_text:
            self._has_needed_fallbacks = True
            undrawable = _add_fallbacks(lacking_by_text)
            self._undrawable |= undrawable
            if undrawable:
                _notify_of(undrawable)
        if self._has_needed_fallbacks:
            with _without_font_warnings():
                yield
        else:
            yield


def width_in_letters(text: str) -> int:
    """Return about how many Latin letters are as wide as the text. An East Asian character counts for two."""
    return sum(2 if unicodedata.east_asian_width(character) in ("W", "F") else 1 for character in text)


def _texts_beyond_ascii(figure: Figure) -> list[Text]:
    """Return the texts that have characters beyond ASCII, unless LaTeX sets them."""
    for axes in figure.axes:
        # Ticks get their texts only when they are asked for them.
        axes.get_xticklabels()
        axes.get_yticklabels()
    texts = figure.findobj(Text)
    return [text for text in texts if text.get_visible() and not text.get_text().isascii() and not text.get_usetex()]


def _lacking_characters(text: Text) -> set[str]:
    """Return the characters of a text that none of its fonts has."""
    lacking = {character for character in text.get_text() if not character.isascii()}
    for family in text.get_fontfamily():
        lacking -= _drawn_by_family(family, text.get_fontproperties(), lacking)
    return lacking


def _drawn_by_family(family: str, properties: FontProperties, characters: set[str]) -> set[str]:
    """Return those characters that are in the file which Matplotlib takes for this family, weight and style."""
    properties = properties.copy()
    properties.set_family(family)
    with _without_weight_messages():
        return characters & _characters_in(font_manager.findfont(properties))


@cache
def _characters_in(font_file: str) -> frozenset[str]:
    try:
        return frozenset(map(chr, font_manager.get_font(font_file).get_charmap()))
    except _UNUSABLE_FONT:
        return frozenset()


def _add_fallbacks(lacking_by_text: dict[Text, set[str]]) -> set[str]:
    """Give each text further fonts for the characters that it lacks, and return those for which there is none."""
    _register_new_fonts()
    families = _families_for(set().union(*lacking_by_text.values()))
    undrawable = set()
    for text, lacking in lacking_by_text.items():
        for family in families:
            drawn = _drawn_by_family(family, text.get_fontproperties(), lacking)
            if drawn:
                text.set_fontfamily([*text.get_fontfamily(), family])
                lacking = lacking - drawn
        undrawable |= lacking
    return undrawable


def _register_new_fonts() -> None:
    """Matplotlib lists the system's fonts only once, so it does not know those that were installed since."""
    known = {font.fname for font in font_manager.fontManager.ttflist}
    for font_file in sorted(set(font_manager.findSystemFonts()) - known):
        with suppress(*_UNUSABLE_FONT):
            font_manager.fontManager.addfont(font_file)


def _families_for(characters: set[str]) -> list[str]:
    """Choose few font families that have the characters between them, so that names look alike."""
    # Matplotlib's font of last resort claims every character, but draws only boxes.
    fonts = [
        font for font in font_manager.fontManager.ttflist if not font.name.replace(" ", "").startswith("LastResort")
    ]
    drawn_by_family: dict[str, set[str]] = {}
    for font in sorted(fonts, key=_plainest_first):
        if font.name not in drawn_by_family:
            drawn_by_family[font.name] = characters & _characters_in(font.fname)

    families = []
    while any(drawn_by_family.values()):
        best = max(drawn_by_family, key=lambda family: len(drawn_by_family[family]))
        families.append(best)
        drawn_by_family = {family: drawn - drawn_by_family[best] for family, drawn in drawn_by_family.items()}
    return families


def _plainest_first(font: FontEntry) -> tuple[bool, bool, bool, str]:
    """Sort upright fonts of regular weight and without serifs first, as they suit the figure's other texts."""
    is_regular = font.weight in (_REGULAR_WEIGHT, "normal", "regular")
    is_sans = any(word in font.name for word in ("Sans", "Hei", "Gothic"))
    return font.style != "normal", not is_regular, not is_sans, font.name


def _notify_of(undrawable: set[str]) -> None:
    shown = " ".join(sorted(undrawable)[:_MOST_CHARACTERS_SHOWN])
    if len(undrawable) > _MOST_CHARACTERS_SHOWN:
        shown += " ..."
    notify(
        f"no installed font has the characters {shown}, so the figure shows boxes for them. Install a font that has "
        "them, and run this again. For Chinese, Japanese and Korean, one is Noto Sans CJK (the package fonts-noto-cjk "
        "on Debian and Ubuntu)"
    )


@contextmanager
def _without_font_warnings() -> Iterator[None]:
    """Hide the warning that Matplotlib gives for each missing character, as one notice has named them."""
    with warnings.catch_warnings(), _without_weight_messages():
        warnings.filterwarnings("ignore", r"Glyph \d+ .* missing from|Matplotlib currently does not support")
        yield


@contextmanager
def _without_weight_messages() -> Iterator[None]:
    """Many fonts for other scripts come in one weight only. Matplotlib would log that for each size of text."""

    def is_about_something_else(record: logging.LogRecord) -> bool:
        return "Failed to find font weight" not in record.getMessage()

    logger = logging.getLogger(font_manager.__name__)
    logger.addFilter(is_about_something_else)
    try:
        yield
    finally:
        logger.removeFilter(is_about_something_else)
