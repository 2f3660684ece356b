"""Figures 10 to 12: regions 1 and 2 choose containment, for three places of outbreak."""

from collections.abc import Sequence
from dataclasses import replace

import epimigrate as em
from epimigrate.analysis.equilibria.games import REGIMES, WELFARES
from epimigrate.analysis.papers.findings import Finding, Reproduction
from epimigrate.analysis.papers.trade.region_statics import three_regions

LEVELS = tuple(tenths / 10 for tenths in range(11))
_STRICT, _LOOSE = (0.0, 0.0), (1.0, 1.0)
# By figure: where the outbreak starts, and the published choices of REGIMES under the short-sighted definition.
_PUBLISHED = {
    10: (("three",), (_STRICT, _STRICT, _LOOSE)),
    11: (("one", "two"), (_LOOSE, _LOOSE, _LOOSE)),
    12: (("one",), ((1.0, 0.0), _LOOSE, _LOOSE)),
}


def games() -> Reproduction:
    part = Reproduction("", [])
    for number, (outbreak, short_sighted) in _PUBLISHED.items():
        start = {"cities.one.infected": 0} | {f"cities.{name}.infected": 1000 for name in outbreak}
        game, where = em.policy_game(three_regions(start), levels=LEVELS, progress=False), " and ".join(outbreak)
        for definition, published in zip(WELFARES, ((_STRICT,) * 3, short_sighted), strict=True):
            rows = game.choices[game.choices.definition == definition]
            ours = [
                list(zip(*(rows[rows.regime == each][f"contact_{name}"] for name in game.players), strict=True))
                for each in REGIMES
            ]
            stated = [[pair] for pair in published]
            claim = f"(η₁, η₂) for an outbreak in {where}, under {definition} welfare"
            part.findings.append(Finding(f"Figure {number}", claim, _text(stated), _text(ours), ours == stated))
        part.tables[f"figure_{number}"] = game.payoffs
        part.figures[f"figure_{number}"] = replace(game, title=f"Figure {number}: an outbreak in {where}").plot()
    return part


def _text(choices: Sequence[Sequence[tuple[float, ...]]]) -> str:
    return ", ".join(
        f"{regime} {' or '.join(f'({first:g}, {second:g})' for first, second in pairs) or 'none'}"
        for regime, pairs in zip(REGIMES, choices, strict=True)
    )
