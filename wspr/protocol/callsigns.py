"""The table that turns the hash in a type 3 message back into a callsign."""

from typing import NamedTuple

from wspr.protocol.callhash import call_hash

MAX_CALLS_PER_HASH = 4


class Heard(NamedTuple):
    """A callsign, and the square that it last gave; that is empty if it gave none."""

    call: str
    square: str


class Callsigns:
    """The calls heard with each hash, oldest first.

    >>> table = Callsigns()
    >>> table.learn(Heard("K1ABC", "FN42")), table.learn(Heard("K2PAI", "CN87"))
    (True, True)
    >>> table.resolve(6521, "FN42AX"), table.resolve(6521, "JO22AA")
    ('K1ABC', None)
    """

    def __init__(self) -> None:
        self.entries: dict[int, tuple[Heard, ...]] = {}

    def learn(self, heard: Heard) -> bool:
        """Make this the newest call with its hash. Says whether that changed anything."""
        key = call_hash(heard.call)
        before = self.entries.get(key, ())
        square = heard.square or next((h.square for h in before if h.call == heard.call), "")
        others = [h for h in before if h.call != heard.call]
        self.entries[key] = (*others, Heard(heard.call, square))[-MAX_CALLS_PER_HASH:]
        return self.entries[key] != before

    def resolve(self, key: int, grid: str) -> str | None:
        """The one call with this hash that fits the locator, or None if that cannot be told."""
        known = [h for h in self.entries.get(key, ()) if call_hash(h.call) == key]
        # A compound call sends no square, so one stored beside it is another station's.
        fitting = [h for h in known if h.square == grid[:4] and "/" not in h.call] or [
            h for h in known if not h.square or "/" in h.call
        ]
        return fitting[0].call if len(fitting) == 1 else None
