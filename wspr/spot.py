"""What a decode returns."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True, slots=True, kw_only=True)
class Spot:
    """One transmission that was heard. What is unknown is None."""

    time: datetime | None  # the slot's start, in UTC
    snr_db: float  # in 2500 Hz
    dt_s: float  # the start, less the nominal 1 s into the slot
    audio_hz: float  # midway between the outer tones, at mid-transmission
    rf_hz: float | None
    drift_hz: float  # from the first symbol to the last
    message: str
    call: str | None
    grid: str | None
    power_dbm: int
    method: str  # the rung that decoded it; "recall" if it was recognised from memory
    evidence_bits: float  # noise gets this far in fewer than 1 of 2**evidence_bits attempts
    spread_hz: float  # Doppler spread: two standard deviations
    sync: float  # 0 to 1: how clearly the sync pattern showed
    call_hash: int | None  # set if the message carried a hash in place of the call
    offset_s: float  # where in the recording the slot starts
    guessed: bool = False  # whether its time or frequency rests on a guess: never publish it


class Spots(list[Spot]):
    """A list of spots, by slot and then by frequency, with what is known of how they were found."""

    def __init__(
        self,
        spots: Iterable[Spot] = (),
        *,
        time: datetime | None = None,
        noise_dbfs: float | None = None,
        cut_short: bool = False,
        notes: Iterable[str] = (),
    ) -> None:
        super().__init__(spots)
        self.time = time  # of the first slot
        self.noise_dbfs = noise_dbfs  # in 2500 Hz, against a mean square of 1; None for silence
        self.cut_short = cut_short  # whether the time budget ran out
        self.notes = list(notes)  # warnings and hints, for people to read

    @property
    def median_dt_s(self) -> float | None:
        """The median start offset. Stations keep good time, so this is the receiver's own error."""
        offsets = sorted(spot.dt_s for spot in self)
        middle = len(offsets) // 2
        return (offsets[middle] + offsets[~middle]) / 2 if offsets else None


def join_slots(slots: Iterable[Spots]) -> Spots:
    """The slots of one recording as one list, which has the time and the noise of the first."""
    remaining = iter(slots)
    joined = next(remaining)
    for spots in remaining:
        joined += spots
        joined.cut_short |= spots.cut_short
        joined.notes += [note for note in spots.notes if note not in joined.notes]
    return joined
