"""`migration.state_rates`: natural rates of their own for some states, each a value for pairs."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, ValidationInfo

from epimigrate.scenarios.errors import InputError
from epimigrate.scenarios.keys.pairs import PairTable, PairValue, pair_reader


def _read(given: Any, info: ValidationInfo) -> dict[str, PairValue] | None:
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise InputError("migration.state_rates: must be a table by state, as in { infected = 0.001 }.")
    readers: dict[str, Any] = {state: pair_reader(f"migration.state_rates.{state}", of_people=True) for state in given}
    return {state: reader.func(given[state], info) for state, reader in readers.items()} or None


def _write(rates: dict[str, PairValue] | None) -> dict[str, Any] | None:
    if rates is None:
        return None
    return {state: value.written_out() if isinstance(value, PairTable) else value for state, value in rates.items()}


StateRates = Annotated[dict[str, PairValue] | None, PlainValidator(_read), PlainSerializer(_write)]
