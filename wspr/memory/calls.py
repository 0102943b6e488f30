"""Naming the hashed calls in a slot's spots, from the calls heard before."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from wspr.protocol.callsigns import Callsigns, Heard
from wspr.protocol.message import Message
from wspr.spot import Spot, Spots


class CallMemory:
    """A callsign table that lasts as long as its decoder."""

    def __init__(self) -> None:
        self._table = Callsigns(defaultdict[int, tuple[Heard, ...]](tuple))

    def name_calls(self, spots: Spots) -> None:
        """Learn the calls sent in full, then put names to the hashed ones, in place."""
        for heard in calls_in_full(spots).values():
            self._table.learn(heard)
        resolve_calls(spots, self._table)


def calls_in_full(spots: Spots) -> dict[str, Heard]:
    """Those that a table may learn."""
    return {s.call: Heard(s.call, s.grid or "") for s in spots if s.call and _vouches(s)}


def resolve_calls(spots: Spots, table: Callsigns[Any]) -> None:
    """Name the hashed calls, in place. The table notes the squares of calls that give none."""
    for spot in spots:
        if spot.call and not spot.grid and _vouches(spot):
            table.doubt(spot.call)
    for i, spot in enumerate(spots):
        if (
            spot.mode == "wspr"
            and spot.call_hash is not None
            and (call := table.resolve(spot.call_hash, spot.grid or ""))
        ):
            spots[i] = replace(spot, call=call, message=spot.message.replace("...", call))


def _vouches(spot: Spot) -> bool:
    message = Message(1 if spot.grid else 2, spot.call, spot.grid, spot.power_dbm)
    return spot.mode == "wspr" and not (spot.needed_memory or message.is_telemetry)
