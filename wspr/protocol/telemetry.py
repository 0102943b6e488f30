"""The basic telemetry of U4B balloon trackers, which fills every field of a type 1 message."""

from wspr.protocol.constants import POWERS_DBM
from wspr.protocol.message import Message
from wspr.spot import Telemetry

_ALTITUDES, _STEP_M = 1068, 20


def read_telemetry(message: Message) -> tuple[Telemetry, str] | None:
    """What it says, and the fifth and sixth characters of the balloon's locator. None for any
    other message, and for extended telemetry, whose layout each flight defines.

    >>> telemetry, subsquare = read_telemetry(Message(1, "0W0ZDQ", "EQ26", 30))
    >>> telemetry.altitude_m, telemetry.temperature_c, subsquare
    (11400, -26, 'WO')
    """
    call, grid = message.call or "", message.grid or ""
    if not (message.is_telemetry and call[3:].isalpha() and message.power_dbm in POWERS_DBM):
        return None
    place = int(call[1], 36)
    for letter in call[3:]:
        place = place * 26 + ord(letter) - ord("A")
    field = (ord(grid[0]) - ord("A")) * 18 + ord(grid[1]) - ord("A")
    rest, flags = divmod(
        (field * 100 + int(grid[2:4])) * 19 + POWERS_DBM.index(message.power_dbm), 4
    )
    rest, half_knots = divmod(rest, 42)
    degrees, steps = divmod(rest, 40)
    subsquare, altitude = divmod(place, _ALTITUDES)
    if not flags & 1 or subsquare >= 24**2 or degrees >= 90:
        return None
    telemetry = Telemetry(
        altitude_m=_STEP_M * altitude,
        temperature_c=degrees - 50,
        volts=round(3 + 0.05 * ((steps + 20) % 40), 2),
        speed_knots=2 * half_knots,
        gps_valid=bool(flags & 2),
    )
    return telemetry, "".join(chr(ord("A") + index) for index in divmod(subsquare, 24))
