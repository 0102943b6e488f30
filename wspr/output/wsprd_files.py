"""The lines of the two logs that wsprd keeps in its data folder."""

from wspr.output.tables import wsprd_message, wsprd_mhz, wsprd_stamp
from wspr.spot import Spot


def all_wspr_line(spot: Spot, spread_hz: float | None = None) -> str:
    """A line of ALL_WSPR.TXT. Of its diagnostic fields, three mean something here: the sync, 1 if
    no sequential decoder found the message, and the evidence in bits. Any spread comes last."""
    date, time = wsprd_stamp(spot)
    spread = "" if spread_hz is None else f" {spread_hz:6.3f}"
    beyond_sequential = not spot.method.endswith(("fano", "jelinek"))
    return (
        f"{date} {time} {spot.snr_db:z3.0f} {spot.dt_s:z5.2f} {wsprd_mhz(spot):11.7f}  "
        f"{wsprd_message(spot):22} {round(spot.drift_hz):2d} {spot.sync:5.2f} {1:2d} {1:2d} {0:4d} "
        f"{beyond_sequential:2d} {0:3d} {0:5d} {round(spot.evidence_bits):5d}{spread}\n"
    )


def wspr_spots_line(spot: Spot) -> str:
    """A line of wspr_spots.txt."""
    date, time = wsprd_stamp(spot)
    return (
        f"{date} {time} {int(10 * spot.sync):3d} {spot.snr_db:z3.0f} {spot.dt_s:z4.1f} "
        f"{wsprd_mhz(spot):10.6f}  {wsprd_message(spot):22} "
        f"{round(spot.drift_hz):2d} {1:5d} {0:4d}\n"
    )
