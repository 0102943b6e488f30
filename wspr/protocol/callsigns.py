"""The table that turns the hash in a type 3 message back into a callsign."""

from typing import Generic, NamedTuple, Protocol, TypeVar

from wspr.protocol.callhash import call_hash

MAX_CALLS_PER_HASH = 4
# A station sends its call and its locator in turn. So many calls with no locator that fits mean
# that it has moved.
_MAX_DOUBTS = 3


class Heard(NamedTuple):
    """A callsign, and the square that it last gave; that is empty if it gave none."""

    call: str
    square: str


class Placed(NamedTuple):
    """The square that came with the hash of a call which gives none of its own."""

    square: str
    n_doubts: int = 0  # times that the call was heard since


class Entries(Protocol):
    """The calls with each hash, oldest first. There may be none."""

    def __getitem__(self, key: int, /) -> tuple[Heard, ...]: ...
    def __setitem__(self, key: int, calls: tuple[Heard, ...], /) -> None: ...


_Entries = TypeVar("_Entries", bound=Entries)


class Callsigns(Generic[_Entries]):
    """The rules by which calls enter a table, and hashes are named from it.

    >>> from collections import defaultdict
    >>> table = Callsigns(defaultdict(tuple))
    >>> table.learn(Heard("K1ABC", "FN42")), table.learn(Heard("K2PAI", "CN87"))
    (True, True)
    >>> table.resolve(6521, "FN42AX"), table.resolve(6521, "JO22AA")
    ('K1ABC', None)
    """

    def __init__(self, entries: _Entries) -> None:
        self.entries = entries
        self.places: dict[str, Placed] = {}

    def learn(self, heard: Heard) -> bool:
        """Make this the newest call with its hash. Says whether that changed anything."""
        key = call_hash(heard.call)
        before = self.entries[key]
        if before[-1:] == (heard,):
            return False
        square = heard.square or next((h.square for h in before if h.call == heard.call), "")
        others = [h for h in before if h.call != heard.call]
        self.entries[key] = (*others, Heard(heard.call, square))[-MAX_CALLS_PER_HASH:]
        return self.entries[key] != before

    def doubt(self, call: str) -> None:
        """The call was heard in full: its locator should follow."""
        if (placed := self.places.pop(call, None)) and placed.n_doubts < _MAX_DOUBTS:
            self.places[call] = placed._replace(n_doubts=placed.n_doubts + 1)

    def resolve(self, key: int, grid: str) -> str | None:
        """The one call with this hash that fits the locator, or None if that cannot be told.

        A call that had no square is then held to this one.
        """
        known = [h for h in self.entries[key] if call_hash(h.call) == key]
        squares = {h.call: self._square(h) for h in known}
        fitting = [call for call, square in squares.items() if square == grid[:4]] or [
            call for call, square in squares.items() if not square
        ]
        if len(fitting) != 1:
            return None
        if fitting[0] in self.places or not squares[fitting[0]]:
            self.places[fitting[0]] = Placed(grid[:4])
        return fitting[0]

    def _square(self, heard: Heard) -> str:
        # A compound call sends no square, so one stored beside it is another station's.
        if heard.square and "/" not in heard.call:
            return heard.square
        return self.places[heard.call].square if heard.call in self.places else ""
