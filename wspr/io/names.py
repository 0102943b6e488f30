"""The time and the frequency that recording programs put in their file names."""

import os
import re
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from wspr.io.dial import MAX_DIAL_HZ, MIN_DIAL_HZ
from wspr.protocol.constants import SLOT_S

# ka9q-radio, wsprdaemon and kiwirecorder write 20250724T013400Z_14095600_usb; KiwiSDR's web page
# writes 2025-07-24T01_34_00Z_14095.60_usb, in kHz; rtlsdr-wsprd writes 2025-07-24_01-36-01.
_LONG_FORM = (
    r"(?<!\d)(\d{4})-?(\d\d)-?(\d\d)[T_](\d\d)[-_:]?(\d\d)(?:[-_:]?(\d\d(?:\.\d+)?))?(?!\d)"
    r"(?:Z_(\d{1,12})(\.\d+)?(?=_|$))?"
)
_WSJTX_FORM = r"(?<!\d)(\d\d)(\d\d)(\d\d)_(\d\d)(\d\d)(\d\d)?(?!\d)()()"


class Named(NamedTuple):
    """What a file's name says. What it does not say is None."""

    time: datetime | None = None  # of the first sample
    tuned_hz: float | None = None
    is_iq: bool = False


def parse_name(path: str) -> Named:
    """Read a file name. One that follows no known form, or holds no real date, says nothing.

    >>> named = parse_name("20250724T013400Z_14095600_usb.wav")
    >>> named.time.isoformat(), named.tuned_hz
    ('2025-07-24T01:34:00+00:00', 14095600.0)
    """
    stem, suffix = os.path.splitext(os.path.basename(path))
    found = re.findall(_WSJTX_FORM, stem, re.ASCII) or re.findall(_LONG_FORM, stem, re.ASCII | re.I)
    if not found:
        return Named()
    *fields, seconds, whole, fraction = found[-1]
    year, month, day, hour, minute = map(int, fields)
    year += 2000 * (len(fields[0]) == 2)
    if not (1990 <= year < 2200 and float(seconds or 0) < 61):
        return Named()
    try:
        time = datetime(year, month, day, hour, minute, tzinfo=UTC)
    except ValueError:
        return Named()
    time += timedelta(seconds=float(seconds or 0))
    if suffix.lower() == ".iq":  # named when it was saved, after the transmissions had ended
        time = datetime.fromtimestamp((time.timestamp() - 110) // SLOT_S * SLOT_S, UTC)
    hz = round(float(whole + fraction or 0) * (1000 if fraction else 1), 3)
    return Named(
        time, hz if MIN_DIAL_HZ <= hz <= MAX_DIAL_HZ else None, stem.lower().endswith("_iq")
    )


def as_utc(time: datetime | str) -> datetime:
    """A time in UTC from a datetime or ISO 8601 text. One without a zone is taken as UTC."""
    try:
        given = datetime.fromisoformat(time) if isinstance(time, str) else time
        if 1970 <= given.year < 9000:
            return given.astimezone(UTC) if given.tzinfo else given.replace(tzinfo=UTC)
    except (AttributeError, ValueError):
        pass
    raise ValueError(f"{time!r} is not a time such as 2026-01-01T00:00:00Z")
