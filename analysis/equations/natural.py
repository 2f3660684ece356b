"""Rule `natural`: η = η̄."""

from epimigrate.analysis.equations.base import Draw, Present, RuleEquations


class Natural(RuleEquations):
    def moves(self, now: Present) -> Draw:
        rates = now.parameters["natural_rate"]
        return Draw(rates, directions={"natural_rate": rates})


RULE = Natural
