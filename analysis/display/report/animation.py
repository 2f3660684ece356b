"""The report's map as an animated GIF."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from epimigrate.analysis.display.maps.drawing import draw_flows, draw_map, shade_cities
from epimigrate.analysis.display.report.frames import Frames
from epimigrate.errors import InputError
from epimigrate.results.figure import new_figure, plain_text
from epimigrate.storage.output import check_file, figure_mark, first_bytes

_MILLISECONDS = 200


def check_animation(path: Path, *, overwrite: bool) -> None:
    if path.suffix.lower() != ".gif":
        raise InputError(
            f"animation: {path} must end in .gif. Give {path.with_suffix('.gif') if path.name else 'map.gif'}."
        )
    check_file(path, overwrite=overwrite or figure_mark("report").encode() in first_bytes(path, 2000))


def animate(title: str, frames: Frames) -> bytes:
    figure, (panel,) = new_figure("", 1, 1)
    figure.set_layout_engine("none")
    figure.set_size_inches(8.0, 6.0)
    panel.set_position((0.01, 0.06, 0.88, 0.88))
    shading = frames.shadings["Prevalence"]
    layers = draw_map(
        panel, frames.geography, frames.names, frames.by_importance, shading._replace(values=shading.values[0])
    )
    panel.set_xlabel(frames.key, fontsize=8)
    canvas: Any = FigureCanvasAgg(figure)
    images = []
    for time, values, flows in zip(frames.times, shading.values, frames.flows, strict=True):
        shade_cities(frames.geography, layers, values)
        arrows = draw_flows(panel, frames.geography, flows, frames.widest)
        panel.set_title(plain_text(f"{title[:60]}, {time}"))
        canvas.draw()
        images.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
        for arrow in arrows:
            arrow.remove()
    palette, data = images[frames.peak].quantize(), io.BytesIO()  # one for all, or colours would flicker
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    first.save(
        data, "gif", save_all=True, append_images=rest, duration=_MILLISECONDS, loop=0, comment=figure_mark("report")
    )
    return data.getvalue()
