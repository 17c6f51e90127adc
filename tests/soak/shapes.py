"""The ways in which a round's first contracts are related, for the venue and for the model."""

from dataclasses import dataclass

from combos.catalog.contracts import save_event
from combos.catalog.models import Contract
from tests.soak.lines import Line
from tests.support import factories

CONTRACTS = 5


@dataclass(frozen=True)
class Card:
    """A round's single contracts, by symbol."""

    contracts: dict[str, Contract]
    main: list[str]
    # Unrelated legs that make a combo long. They all get one result, together.
    padding: list[str]
    line: Line
    rivals: list[str]
    is_complete: bool


@dataclass(frozen=True)
class Shape:
    cells: int
    # Each related contract's run of cells, and its bounds if it is on the measure.
    contracts: tuple[tuple[int, int, str], ...]
    # Of the event that the first three share.
    exclusive: bool = False
    complete: bool = False

    def list_contracts(self, prefix, padding):
        event, listed = factories.event(f"{prefix}-RACE", exclusive=self.exclusive), []
        for n in range(CONTRACTS):
            bounds = self.contracts[n][2] if n < len(self.contracts) else ""
            terms = {"of": event if n < 3 else None, "measure": prefix if bounds else None}
            listed.append(factories.contract(f"{prefix}-{n}", bounds=bounds, **terms))
        event.is_complete = self.complete
        save_event(event)
        props = factories.event(f"{prefix}-PROPS") if padding else None
        listed += (factories.contract(f"{prefix}-PROP{n}", of=props) for n in range(padding))

        symbols = [each.symbol for each in listed]
        runs = zip(symbols, self.contracts, strict=False)
        has_measure = any(bounds for *_, bounds in self.contracts)
        return Card(
            contracts=dict(zip(symbols, listed, strict=True)),
            main=symbols[:CONTRACTS],
            padding=symbols[CONTRACTS:],
            line=Line(self.cells, tuple((e, *run[:2]) for e, run in runs), has_measure),
            rivals=symbols[:3] if self.exclusive or self.complete else [],
            is_complete=self.complete,
        )


_THREE = ((0, 1, ""), (1, 2, ""), (2, 3, ""))
SHAPES = {
    "rivals": Shape(4, _THREE, exclusive=True),
    "a complete event": Shape(3, _THREE, complete=True),
    "a ladder": Shape(4, ((1, 4, ">1"), (2, 4, ">2"), (3, 4, ">3"))),
    # An away win, a draw with no measure, a home win and a handicap.
    "a game": Shape(4, ((0, 1, "<0"), (1, 2, ""), (2, 4, ">0"), (3, 4, ">1.5")), complete=True),
    # The first two prices leave their overlap open.
    "bands": Shape(4, ((0, 2, ">=0 <2"), (1, 3, ">=1 <3"), (1, 2, ">=1 <2"))),
}
