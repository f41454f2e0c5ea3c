"""Names in other scripts are drawn with installed fonts, or else get one notice."""

import io
import warnings
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

import dhfs_jax as dhfs
from dhfs_jax.report.fonts import width_in_letters
from tests.results.plans import result_with

CHINESE = "切割焊接"
KOREAN = "도장"


@pytest.fixture
def install_font(monkeypatch, tmp_path):
    """Hides the system's fonts, and returns a function that installs one in which each character is a triangle."""
    manager = font_manager.fontManager
    bundled = [font for font in manager.ttflist if Path(font.fname).is_relative_to(matplotlib.get_data_path())]
    monkeypatch.setattr(manager, "ttflist", bundled)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [str(path) for path in tmp_path.glob("*.ttf")])

    def install(family, characters, weight=400):
        pen = TTGlyphPen(None)
        pen.moveTo((0, 0))
        pen.lineTo((450, 800))
        pen.lineTo((900, 0))
        pen.closePath()
        glyphs = dict.fromkeys([".notdef", "triangle"], pen.glyph())
        builder = FontBuilder(1000)
        builder.setupGlyphOrder(list(glyphs))
        builder.setupCharacterMap(dict.fromkeys(map(ord, characters), "triangle"))
        builder.setupGlyf(glyphs)
        builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
        builder.setupHorizontalHeader(ascent=800, descent=-200)
        builder.setupNameTable({"familyName": family, "styleName": "Plain", "psName": family})
        builder.setupOS2(usWeightClass=weight)
        builder.setupPost()
        builder.save(tmp_path / f"{family}.ttf")

    yield install
    manager._findfont_cached.cache_clear()


def figures_with(name):
    """Return a figure for each kind of place in which a user's text can stand."""
    instance = dhfs.Instance([[3, 4]], job_names=[name], stage_names=[name, "Weld"])
    schedule = dhfs.Schedule(*np.array([[0, 0], [0, 0], [0, 1], [0, 0], [0, 3], [3, 7]]))
    points = np.array([[1.0, 2, 3], [2, 1, 2]])
    figures = dhfs.figures
    return [
        figures.gantt(result_with(instance, schedule)),
        figures.fronts({"a": points}, ["x", "y", name]),
        figures.radar({name: {"x": 1, "y": 2, name: 3}}),
        figures.box({name: [1, 2]}),
        figures.main_effects({"x": {"a": 1, name: 2}}),
        figures.attainment_difference({name: [points[:, :2]], "b": [points[:, :2] + 1]}, ["x", "y"]),
    ]


def warnings_from_saving(figure, *formats, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for format in formats:
            figure.savefig(io.BytesIO(), format=format, **options)
    return [warning for warning in caught if issubclass(warning.category, UserWarning)]


def svg_of(figure):
    image = io.StringIO()
    figure.savefig(image, format="svg")
    return image.getvalue()


@pytest.mark.filterwarnings("error::UserWarning")
def test_every_figure_draws_names_with_installed_fonts(install_font, caplog):
    install_font("TestHan", CHINESE, weight=500)
    install_font("TestHangul", KOREAN)
    font_settings = matplotlib.rcParams.find_all("^font")
    for figure in figures_with(f"{CHINESE} é {KOREAN}"):
        svg = svg_of(figure)
        assert "#TestHan-" in svg and "#TestHangul-" in svg and "LastResort" not in svg
    assert matplotlib.rcParams.find_all("^font") == font_settings
    assert not caplog.records


def test_text_that_is_added_later_gets_the_fonts_too(install_font):
    install_font("TestHan", CHINESE)
    figure = dhfs.figures.box({"a": [1, 2]})
    assert "TestHan" not in svg_of(figure)
    title = figure.suptitle(CHINESE)
    assert not warnings_from_saving(figure, "png", "pdf", bbox_inches="tight")
    assert title.get_fontfamily() == ["sans-serif", "TestHan"]


def test_missing_characters_get_one_notice_with_the_cure(install_font, tmp_path):
    install_font("TestHangul", KOREAN)
    (tmp_path / "damaged.ttf").write_text("no font")
    (notice,) = warnings_from_saving(figures_with(CHINESE + KOREAN)[0], "png", "svg", "pdf", bbox_inches="tight")
    assert notice.category is dhfs.Notice
    assert "characters 切 割 接 焊, so" in str(notice.message) and "Install a font" in str(notice.message)


def test_names_that_the_usual_font_has_keep_it(install_font):
    install_font("TestCyrillic", "Сварка")
    assert "TestCyrillic" not in svg_of(dhfs.figures.box({"Сварка": [1, 2]}))


def test_wide_characters_count_twice():
    assert width_in_letters(f"é1{CHINESE}") == 10
