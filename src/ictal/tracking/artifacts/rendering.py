"""Fast rendering of Matplotlib figures to PNG. Import this module late, as it loads Matplotlib.

Most of the time for a figure is spent on its text, and a sweep's figures repeat nearly all of their
texts. So each text is measured and rendered once, and its image is then copied into each figure.
"""

import functools
import io
import math
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from PIL import Image

DPI = 110
_TEXTS_KEPT = 2000


def save(figure: Figure, png: io.BytesIO) -> None:
    renderer = _Stamping(*FigureCanvasAgg(figure).get_width_height(), DPI)
    figure.draw(renderer)
    image = Image.fromarray(np.asarray(renderer.buffer_rgba()))
    image.convert("RGB").save(png, "png", compress_level=3, dpi=(DPI, DPI))


class _Stamping(RendererAgg):
    """A renderer that draws plain text from cached images."""

    def get_text_width_height_descent(self, s: str, prop: Any, ismath: Any) -> Any:
        if ismath:
            return super().get_text_width_height_descent(s, prop, ismath)
        return _size(s, prop.copy())

    def draw_text(
        self,
        gc: Any,
        x: float,
        y: float,
        s: str,
        prop: Any,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        if ismath or angle not in (0, 90):
            return super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
        stamp, margin = _stamp(s, prop.copy(), tuple(gc.get_rgb()))
        left, bottom = round(x) - margin, round(self.height - y) - margin
        if angle:
            stamp, left = np.rot90(stamp), round(x) + margin - len(stamp)
        return self.draw_image(gc, left, bottom, stamp[::-1])


@functools.lru_cache(_TEXTS_KEPT)
def _size(text: str, font: FontProperties) -> tuple[float, float, float]:
    return RendererAgg(1, 1, DPI).get_text_width_height_descent(text, font, False)


@functools.lru_cache(_TEXTS_KEPT)
def _stamp(text: str, font: FontProperties, colour: Any) -> tuple[np.ndarray, int]:
    """Renders a text on a transparent background. Returns it and its origin's margin in pixels."""
    width, height, descent = _size(text, font)
    margin = math.ceil(max(descent, font.get_size_in_points() * DPI / 72 / 2))
    sheet = RendererAgg(math.ceil(width) + 2 * margin, math.ceil(height) + 3 * margin, DPI)
    pen = sheet.new_gc()
    pen.set_foreground(colour[:3])
    sheet.draw_text(pen, margin, sheet.height - margin, text, font, 0)
    return np.array(sheet.buffer_rgba()), margin
