"""What a recording says about itself: in its name, its chunks or its metadata."""

from datetime import datetime
from typing import Literal, NamedTuple

from wspr.recordings.labels.dial import MAX_DIAL_HZ, MIN_DIAL_HZ

# "unstated": the writer is unknown, and may well keep UTC. "local": it is known not to.
Zone = Literal["utc", "unstated", "local"]
# "rounded": to whole kHz. "loose": any number with a unit, which may mean something else.
Precision = Literal["exact", "rounded", "loose"]


class Label(NamedTuple):
    """What it does not say is None."""

    time: datetime | None = None  # of the first sample, as if its zone were UTC
    zone: Zone = "utc"
    tuned_hz: float | None = None  # the radio frequency at 0 Hz
    precision: Precision = "exact"
    is_iq: bool | None = None
    is_lower_sideband: bool = False
    rate: float | None = None
    sample_format: str | None = None

    def completed_by(self, other: "Label") -> "Label":
        """This label, with whatever it lacks from the other."""
        timed, tuned = self if self.time else other, self if self.tuned_hz else other
        return Label(
            timed.time,
            timed.zone,
            tuned.tuned_hz,
            tuned.precision,
            other.is_iq if self.is_iq is None else self.is_iq,
            self.is_lower_sideband or other.is_lower_sideband,
            self.rate or other.rate,
            self.sample_format or other.sample_format,
        )


def radio_hz(hz: float) -> float | None:
    """The number, if it could be a radio frequency."""
    return round(float(hz), 3) if MIN_DIAL_HZ <= hz <= MAX_DIAL_HZ else None
