"""The keys of `[trade]`."""

from typing import Annotated, Self

from pydantic import model_validator

from epimigrate.scenarios.keys.formulas import FormulaKey
from epimigrate.scenarios.keys.pairs import PAIR_WRITER, PairValue, pair_reader
from epimigrate.scenarios.section import Name, NonNegative, Positive, Section


class Trade(Section):
    """A pair's origin is the seller, and its destination the buyer."""

    cost: Annotated[PairValue | None, pair_reader("trade.cost", positive=True), PAIR_WRITER] = None
    shares: Annotated[PairValue | None, pair_reader("trade.shares", positive=True), PAIR_WRITER] = None
    elasticity: Positive
    substitution: NonNegative
    labour: dict[Name, FormulaKey] | None = None

    @model_validator(mode="after")
    def _have_a_price_index(self) -> Self:
        if self.elasticity <= self.substitution - 1:
            raise ValueError(
                f"the price index needs elasticity (θ = {self.elasticity:g}) above substitution − 1 "
                f"(σ − 1 = {self.substitution - 1:g}). Raise trade.elasticity, or lower trade.substitution."
            )
        return self
