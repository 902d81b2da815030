"""What all pictures share: colours, and turning a figure into pixels or a file."""

import io

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from edgegym.common.storage import PathLike, write_atomically

BLUE, ORANGE, GREY = "#2166ac", "#e66101", "#6e6e6e"


def to_pixels(figure: Figure) -> NDArray[np.uint8]:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def png_of(figure: Figure) -> bytes:
    figure.savefig(buffer := io.BytesIO(), format="png")
    return buffer.getvalue()


def save_png(figure: Figure, path: PathLike) -> None:
    write_atomically(path, png_of(figure))
