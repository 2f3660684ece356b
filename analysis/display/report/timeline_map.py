"""The report's map, as SVG. The page runs no script: radio buttons pick the frame, and style rules show it.

A city holds its value in every frame as style variables, from 0 to 100: --a7 is the first measure in frame 7.
"""

from collections.abc import Iterator
from html import escape

import numpy as np

from epimigrate.analysis.display.maps.drawing import Flows
from epimigrate.analysis.display.maps.geography import (
    HALF_HEIGHT,
    HALF_WIDTH,
    POWER,
    SHADES,
    arcs,
    disc_order,
    name_places,
)
from epimigrate.analysis.display.report.frames import Frames
from epimigrate.results.figure import COLOURS
from epimigrate.scenarios.array_types import Floats

_UNITS = 1000  # of the picture, in one of the geography's
_SECONDS = 0.25  # for a frame
_MEASURES = "ab"
_HUE, _SATURATION, _LIGHTNESS = (
    f"calc(({start:g} + {change / 100:g} * var(--v)) * {unit})"
    for (start, change), unit in zip(SHADES, ("1deg", "100%", "100%"), strict=True)
)
_STYLE = f"""
.map {{ display: flex; flex-wrap: wrap; align-items: center; position: relative }}
.map > label {{ margin: 0 1rem .5rem .2rem; cursor: pointer }}
.map > .when {{ appearance: none; flex: 1 1 0; min-width: 0; height: 1.6rem; margin: 0; cursor: pointer;
  background: #dde5ec; border-right: 1px solid white; border-radius: 0 }}
.map > .when:checked, .map > .when:hover {{ background: {COLOURS[0]} }}
.map > input:not(.when) {{ margin-bottom: .7rem }}
.map > hr {{ width: 100%; border: 0; margin: 0 }}
.map svg {{ width: 100%; max-height: 85vh; font: 54px system-ui, sans-serif }}
.map .city {{ fill: hsl({_HUE}, {_SATURATION}, {_LIGHTNESS}); --v: 0 }}
.map .land {{ fill: #f2f2f2; stroke: #ddd; stroke-width: 2 }}
.map .name {{ text-anchor: middle; dominant-baseline: central; paint-order: stroke; stroke: white; stroke-width: 12;
  stroke-linejoin: round; stroke-opacity: .8; pointer-events: none }}
.map .frame, .map .scale {{ visibility: hidden; pointer-events: none }}
.map .frame path {{ fill: none; stroke: {COLOURS[0]} }}
.map .frame polygon {{ fill: {COLOURS[0]} }}
.map .when:hover ~ svg .frame {{ visibility: hidden !important }}
"""


def timeline_map(frames: Frames) -> str:
    controls = [
        f'<input type="radio" name="measure" id="m{letter}"{" checked" * (letter == "a")}>'
        f'<label for="m{letter}">{title}</label>'
        for letter, title in zip(_MEASURES, frames.shadings, strict=False)
    ]
    controls.append('<input type="radio" name="when" id="play"><label for="play">Play</label><hr>')
    controls += [
        f'<input type="radio" name="when" class="when" id="t{number}" aria-label="{time}"'
        f"{' checked' * (number == frames.peak)}>"
        for number, time in enumerate(frames.times)
    ]
    left, top = _points(np.array([[-HALF_WIDTH, HALF_HEIGHT]]))[0]
    box = f"{left} {top - 100} {-2 * left + 300} {-2 * top + 100}"
    return (
        f'<style>{_STYLE}{"".join(_rules(frames))}</style>\n<div class="map">{"".join(controls)}\n'
        f'<svg viewBox="{box}" role="img" aria-label="A map of the cities over time">'
        f"\n{''.join(_picture(frames))}</svg></div>"
    )


def _rules(frames: Frames) -> Iterator[str]:
    count, letters = len(frames.times), _MEASURES[: len(frames.shadings)]
    values = [";".join(f"--{letter}:var(--{letter}{number},0)" for letter in letters) for number in range(count)]
    for letter in letters:
        yield f"#m{letter}:checked~svg .shaded{{--v:var(--{letter})}}"
        yield f"#m{letter}:checked~svg .s{letter}{{visibility:visible}}"
    for state, weight in (("checked", ""), ("hover", "!important")):
        for number, own in enumerate(values):
            yield f"#t{number}:{state}~svg .shaded{{{own.replace(';', weight + ';')}{weight}}}"
            yield f"#t{number}:{state}~svg .f{number}{{visibility:visible{weight}}}\n"
    steps = "".join(f"{100 * number / count:.3f}%{{{own}}}" for number, own in enumerate(values))
    timing = f"{count * _SECONDS:g}s step-end infinite"
    yield f"@keyframes shades{{{steps}}}"
    yield f"@keyframes frame{{0%{{visibility:visible}}{100 / count:.3f}%{{visibility:hidden}}}}"
    yield f"#play:checked~svg .shaded{{animation:shades {timing}}}"
    yield f"#play:checked~svg .frame{{animation:frame {timing};animation-delay:var(--from)}}"


def _picture(frames: Frames) -> Iterator[str]:
    geography, (left, top) = frames.geography, _points(np.array([[-HALF_WIDTH, HALF_HEIGHT]]))[0]
    levels = [
        np.rint(100 * (np.maximum(each.values, 0.0) / (each.top or 1.0)) ** POWER).astype(int).T
        for each in frames.shadings.values()
    ]

    def city(number: int, tag: str, shape: str) -> str:
        own = (
            f"--{letter}{frame}:{level}"
            for letter, by_city in zip(_MEASURES, levels, strict=False)
            for frame, level in enumerate(by_city[number].tolist())
            if level
        )
        title = f"<title>{escape(frames.names[number])}</title>"
        return f'<{tag} class="city shaded" {shape} style="{";".join(own)}">{title}</{tag}>\n'

    yield (
        f'<svg x="{left}" y="{top}" width="{-2 * left}" height="{-2 * top}" viewBox="{left} {top} '
        f'{-2 * left} {-2 * top}">'
    )
    yield f'<path class="land" d="{_closed(geography.background)}"/></svg>'
    yield f'<g stroke="#666" stroke-width="{3 if len(frames.names) < 500 else 1}">'
    yield from (city(number, "path", f'd="{_closed(own)}"') for number, own in enumerate(geography.outlines) if own)
    for number in disc_order(geography):
        x, y = _points(geography.places[[number]])[0]
        yield city(number, "circle", f'cx="{x}" cy="{y}" r="{geography.radii[number] * _UNITS:.0f}"')
    yield "</g>"
    for number, (time, flows) in enumerate(zip(frames.times, frames.flows, strict=True)):
        yield f'<g class="frame f{number}" style="--from:{number * _SECONDS:g}s">'
        yield (
            f'<text x="{left + 20}" y="{top}" font-size="80" font-weight="bold">{time}</text>'
            f"{_arrows(frames, flows)}</g>\n"
        )
    for name, place in name_places(geography, frames.names, frames.by_importance):
        x, y = _points(place[None])[0]
        yield f'<text class="name" x="{x}" y="{y}">{escape(name)}</text>'
    for level in range(0, 101, 5):
        yield f'<rect class="city" x="{-left}" y="{570 - 12 * level}" width="60" height="62" style="--v:{level}"/>'
    for letter, shading in zip(_MEASURES, frames.shadings.values(), strict=False):
        yield f'<g class="scale s{letter}" font-size="54" dominant-baseline="central">'
        for share in (0.0, 0.25, 0.5, 0.75, 1.0):
            value = float(f"{shading.top * share ** (1 / POWER):.2g}")
            yield f'<text x="{80 - left}" y="{600 - 1200 * share:.0f}">{value:,g}</text>'
        yield f'<text transform="translate({-50 - left} 0) rotate(-90)" text-anchor="middle">{shading.label}</text></g>'


def _arrows(frames: Frames, flows: Flows) -> str:
    drawn = []
    for (start, bend, end), people in zip(
        arcs(frames.geography, flows.origin, flows.destination), flows.people, strict=True
    ):
        share = people / frames.widest
        along = (end - bend) / max(float(np.hypot(*(end - bend))), 1e-9) * (0.035 + 0.05 * share)
        neck, across = end - along, along[::-1] * (0.45, -0.45)
        shaft, head = (
            " ".join(f"{x} {y}" for x, y in _points(np.array(each)))
            for each in ([bend, neck], [end, neck + across, neck - across])
        )
        x, y = _points(start[None])[0]
        drawn.append(
            f'<g opacity="{0.35 + 0.45 * share:.2f}"><path d="M{x} {y}Q{shaft}" stroke-width="{3 + 27 * share:.0f}"/>'
            f'<polygon points="{head}"/></g>'
        )
    return "".join(drawn[::-1])


def _points(points: Floats) -> list[list[int]]:
    return list(np.rint(points * (_UNITS, -_UNITS)).astype(int).tolist())


def _closed(rings: list[Floats]) -> str:
    """Corners that fall on one dot of the screen are written once, so a detailed outline stays small."""
    paths = []
    for ring in rings:
        dots = np.array(_points(ring)) // 3 * 3
        steps = np.diff(dots, axis=0)
        if len(steps := steps[steps.any(axis=1)]) > 1:
            paths.append(f"M{dots[0, 0]} {dots[0, 1]}l{' '.join(map(str, steps.ravel().tolist()))}z")
    return "".join(paths)
