"""Rule `natural`: everyone moves at the peacetime rates."""

from epimigrate.rules.base import Moves, Rule
from epimigrate.situation import Situation


class Natural(Rule):
    def moves(self, now: Situation) -> Moves:
        return Moves(now.parameters["natural_rate"])


RULE = Natural
