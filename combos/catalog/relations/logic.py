"""Whether legs can all hold, and which follow from the rest. Pure.

Related contracts can end in only so many ways. `Endings` lists those once, and every question is
then one about sets of endings. Such a set is an int, with a bit for each ending.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple, TypeVar

from combos.catalog.relations.bounds import Bounds, Edge
from combos.core.refusals import Invalid

Item = TypeVar("Item")
# A contract, and whether it must win.
Condition = tuple[Any, bool]

# Both apply where there is a measure. An exclusive event alone may be of any size.
MOST_RELATED = 1000
MOST_ENDINGS = 5000


class Claim(NamedTuple):
    """What is stated of one contract."""

    # Its event, if at most one of that event's contracts can win.
    exclusive_in: Hashable = None
    # One of them must.
    is_complete: bool = False
    measure: str | None = None
    bounds: Bounds = Bounds()

    @property
    def links(self) -> list[Hashable]:
        both = (("event", self.exclusive_in), ("measure", self.measure))
        return [link for link in both if link[1] is not None]


def connected(links: Mapping[Item, Iterable[Hashable]]) -> list[list[Item]]:
    """The items, in groups that share no link with each other."""
    parent: dict[Hashable, Hashable] = {}

    def root(link: Hashable) -> Hashable:
        while (above := parent.setdefault(link, link)) != link:
            parent[link] = parent[above]
            link = parent[link]
        return link

    anchors = {}
    for item, own in links.items():
        anchors[item], *others = {root(link) for link in own} or {object()}
        parent.update(dict.fromkeys(others, anchors[item]))
    groups: dict[Hashable, list[Item]] = defaultdict(list)
    for item, anchor in anchors.items():
        groups[root(anchor)].append(item)
    return list(groups.values())


def bits_of(number: int) -> Iterator[int]:
    while number:
        yield (lowest := number & -number).bit_length() - 1
        number ^= lowest


class Endings:
    """Every way in which these contracts can end, by what is stated of them."""

    def __init__(self, claims: Mapping[Any, Claim]) -> None:
        self._claims = claims
        ways = _ways_to_end(list(claims.values()))
        self.every = (1 << len(ways)) - 1
        # Neighbouring endings differ in few winners, so only the changes are walked.
        wins, before = [0] * len(claims), 0
        for place, winners in enumerate(ways):
            for index in bits_of(winners ^ before):
                wins[index] ^= self.every >> place << place
            before = winners
        # By contract, the endings in which it wins.
        self.wins: dict[Any, int] = dict(zip(claims, wins, strict=True))

    def where(self, conditions: Iterable[Condition], among: int) -> int:
        """Those of `among` in which the conditions all hold."""
        for contract, must_win in conditions:
            among &= self.wins[contract] if must_win else ~self.wins[contract]
        return among

    def at(self, measure: str, number: Decimal) -> int:
        on_it = (each for each in self._claims.items() if each[1].measure == measure)
        return self.where(((name, claim.bounds.holds(number)) for name, claim in on_it), self.every)

    def clash(self, conditions: Sequence[Condition], among: int) -> list[Condition]:
        """Some that cannot all hold, with none to spare. It is empty if they all can."""
        if self.where(conditions, among):
            return []
        needed = list(conditions)
        for each in reversed(conditions):
            if not self.where(rest := [other for other in needed if other != each], among):
                needed = rest
        return needed

    def implied(self, conditions: Sequence[Condition], among: int) -> list[Condition]:
        """Those that can all be dropped without changing the bet. Of two equals, a Yes is kept."""
        whole, kept, dropped = self.where(conditions, among), set(conditions), []
        for each in sorted(conditions, key=lambda condition: condition[1]):
            if self.where(kept - {each}, among) == whole:
                kept.remove(each)
                dropped.append(each)
        return dropped


def _ways_to_end(claims: Sequence[Claim]) -> list[int]:
    """Each is its winners, with a bit for each claim."""
    measures: dict[str, dict[int, Bounds]] = defaultdict(dict)
    events: dict[Hashable, int] = defaultdict(int)
    for index, claim in enumerate(claims):
        if claim.measure is not None:
            measures[claim.measure][1 << index] = claim.bounds
        if claim.exclusive_in is not None:
            events[claim.exclusive_in] |= 1 << index
        elif claim.measure is None:
            # It wins or does not, like the one contract of an exclusive event.
            events[object()] = 1 << index
    if measures and len(claims) > MOST_RELATED:
        raise Invalid(f"Over {MOST_RELATED:,} contracts would be related through a measure.")

    def bounded(ways: Iterable[int]) -> list[int]:
        found = []
        for winners in ways:
            found.append(winners)
            if measures and len(found) > MOST_ENDINGS:
                raise Invalid(f"These related contracts could end in over {MOST_ENDINGS:,} ways.")
        return found

    ways = [0]
    for on_it in measures.values():
        stretches = _stretches(on_it)
        mixes = (winners | more for winners in ways for more in stretches)
        ways = bounded(
            mix for mix in mixes if all((mix & each).bit_count() < 2 for each in events.values())
        )
    for rivals in events.values():
        members = {1 << index: claims[index] for index in bits_of(rivals)}
        # Where no contract with a measure has won, one without may. So may none.
        others = [0] * (not any(claim.is_complete for claim in members.values()))
        others += [bit for bit, claim in members.items() if claim.measure is None]
        ways = bounded(
            winners | more for winners in ways for more in ([0] if winners & rivals else others)
        )
    return ways


def _stretches(bounds_by_bit: Mapping[int, Bounds]) -> list[int]:
    """The winners along a measure, from its lowest numbers up."""
    changes: dict[Edge, int] = defaultdict(int, {Bounds().low: 0, Bounds().high: 0})
    for bit, bounds in bounds_by_bit.items():
        changes[bounds.low] ^= bit
        changes[bounds.high] ^= bit
    stretches, winners = {}, 0
    for edge in sorted(changes)[:-1]:
        winners ^= changes[edge]
        stretches[winners] = True
    return list(stretches)
