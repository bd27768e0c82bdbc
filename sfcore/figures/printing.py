"""matplotlib set up for print, with users' text drawn as typed."""

import io
import threading
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

PRINT_FORMATS = ("png", "svg", "pdf")
CM = 1 / 2.54
_WIDE_FONTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "PingFang SC", "Arial Unicode MS")
_SETTINGS_LOCK = threading.Lock()  # rc settings are global, and each dashboard user has a thread


@cache
def _fonts() -> list[str]:
    from matplotlib import font_manager

    installed = {font.name for font in font_manager.fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _WIDE_FONTS if name in installed)]


@cache
def _glyphs() -> frozenset[int]:
    from matplotlib import font_manager

    files = [font_manager.findfont(font_manager.FontProperties(family=[name])) for name in _fonts()]
    return frozenset(code for file in files for code in font_manager.get_font(file).get_charmap())


def can_print(text: str) -> bool:
    """Whether this machine's fonts have every character."""
    return text.isascii() or _glyphs().issuperset(map(ord, text))


def render(
    draw: Callable[[Any], None], width_cm: float, height_cm: float, kind: str, dpi: int = 300, title: str = ""
) -> bytes:
    import matplotlib
    from matplotlib.figure import Figure

    settings: Any = {
        "text.parse_math": False,
        "font.family": _fonts(),
        "font.size": 8,
        "pdf.fonttype": 42,
        "hatch.linewidth": 0.4,
    }
    buffer = io.BytesIO()
    with _SETTINGS_LOCK, matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure(figsize=(width_cm * CM, height_cm * CM), layout="constrained")
        draw(figure)
        figure.savefig(buffer, format=kind, dpi=dpi, metadata={"Title": title} if title else None)
    return buffer.getvalue()
