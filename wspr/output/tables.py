"""Spots as text: a table, wsprd's lines, JSON lines or CSV."""

from collections.abc import Iterable
from dataclasses import fields
from typing import TextIO

from wspr.errors import printable
from wspr.spot import Spot

FORMATS = ("table", "wsprd", "jsonl", "csv")
WSPRD_END = "<DecodeFinished>\n"
_TABLE_HEADER = (
    "UTC                 SNR     DT          MHz   Audio  Drift  Message                 Method\n"
)


def wsprd_message(spot: Spot) -> str:
    """The message with its power two columns wide, as wsprd prints it."""
    return f"{spot.message.rpartition(' ')[0]} {spot.power_dbm:2d}"


def wsprd_mhz(spot: Spot) -> float:
    """The frequency as wsprd gives it: with no dial, that is the audio frequency."""
    return (spot.rf_hz or spot.audio_hz) / 1e6


def wsprd_stamp(spot: Spot) -> tuple[str, str]:
    """YYMMDD and HHMM, or zeros if the time is unknown."""
    return (f"{spot.time:%y%m%d}", f"{spot.time:%H%M}") if spot.time else ("000000", "0000")


def wsprd_line(spot: Spot) -> str:
    """One line of wsprd's standard output. Callers rely on the columns and the final space."""
    dt = f"{spot.dt_s:z4.1f}" if -9.95 < spot.dt_s < 99.95 else f"{spot.dt_s:z4.0f}"
    return (
        f"{wsprd_stamp(spot)[1]} {spot.snr_db:z3.0f} {dt} {wsprd_mhz(spot):10.6f} "
        f"{narrow_drift_hz(spot):2d}  {wsprd_message(spot)} \n"
    )


def narrow_drift_hz(spot: Spot) -> int:
    """The drift as it fits wsprd's two columns."""
    return min(max(round(spot.drift_hz), -9), 99)


class SpotWriter:
    """Writes spots in one of `FORMATS`, with a header before the first where that has one."""

    def __init__(self, out: TextIO, form: str, *, with_file: bool) -> None:
        self._out, self._form, self._with_file = out, form, with_file
        self._started, self._last_file = False, ""

    def write(self, spots: Iterable[Spot], file: str = "") -> None:
        """Write and flush."""
        if self._form == "csv":
            self._write_csv(spots, file)
        elif self._form == "jsonl":
            import json

            self._out.writelines(json.dumps(self._record(spot, file)) + "\n" for spot in spots)
        elif self._form == "wsprd":
            self._out.writelines(map(wsprd_line, spots))
        else:
            self._out.writelines(self._table_lines(spot, file) for spot in spots)
        self._out.flush()

    def end(self) -> None:
        """Mark the end of a file or of a live slot, if the format does."""
        if self._form == "wsprd":
            self._out.write(WSPRD_END)
            self._out.flush()

    def _record(self, spot: Spot, file: str) -> dict[str, object]:
        record: dict[str, object] = {"file": file} if self._with_file else {}
        record |= {field.name: getattr(spot, field.name) for field in fields(Spot)}
        record["time"] = spot.time and f"{spot.time:%Y-%m-%dT%H:%M:%SZ}"
        return record

    def _write_csv(self, spots: Iterable[Spot], file: str) -> None:
        import csv

        writer = csv.writer(self._out, lineterminator="\n")
        if not self._started:
            writer.writerow(["file"] * self._with_file + [field.name for field in fields(Spot)])
            self._started = True
        # A spreadsheet would run a name that begins like a formula; "./" keeps it a path.
        file = printable(file)
        file = (
            "./" + file if file.lstrip().startswith(("=", "+", "-", "@")) and file != "-" else file
        )
        writer.writerows(self._record(spot, file).values() for spot in spots)

    def _table_lines(self, spot: Spot, file: str) -> str:
        header = "" if self._started else _TABLE_HEADER
        if self._with_file and file != self._last_file:
            header += f"{printable(file)}:\n"
        self._started, self._last_file = True, file
        time = f"{spot.time:%Y-%m-%d %H:%M}" if spot.time else f"{spot.offset_s:+z.0f} s"
        mhz = f"{spot.rf_hz / 1e6:.6f}" if spot.rf_hz else "-"
        return (
            f"{header}{time:16} {spot.snr_db:z6.1f} {spot.dt_s:z6.2f} {mhz:>12} "
            f"{spot.audio_hz:7.1f} {spot.drift_hz:z6.1f}  {spot.message:23} {spot.method}\n"
        )
