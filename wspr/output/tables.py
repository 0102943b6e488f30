"""Spots as text: a table, wsprd's lines, JSON lines or CSV."""

from collections.abc import Iterable
from dataclasses import asdict, fields
from typing import TextIO

from wspr.errors import printable
from wspr.spot import Spot, Telemetry

FORMATS = ("table", "wsprd", "jsonl", "csv")
WSPRD_END = "<DecodeFinished>\n"
_TABLE_HEADER = (
    "UTC                 SNR     DT          MHz   Audio  Drift  Message                 Method"
)
_METHOD_WIDTH = 15
_TELEMETRY_FIELDS = [field.name for field in fields(Telemetry)]


def wsprd_message(spot: Spot) -> str:
    """The message with its power two columns wide, as wsprd prints it."""
    if spot.power_dbm is None:
        return spot.message
    return f"{spot.message.rpartition(' ')[0]} {spot.power_dbm:2d}"


def in_words(telemetry: Telemetry) -> str:
    """A balloon's telemetry, for people to read."""
    name = f"balloon {telemetry.call} at {telemetry.grid}" if telemetry.call else "a balloon"
    fix = "" if telemetry.gps_valid else ", no GPS fix"
    return (
        f"{name}: {telemetry.altitude_m} m up, {telemetry.speed_knots} knots, "
        f"{telemetry.temperature_c} C, {telemetry.volts:.2f} V{fix}"
    )


def wsprd_mhz(spot: Spot) -> float:
    """The frequency as wsprd gives it: with no dial, that is the audio frequency."""
    return (spot.rf_hz or spot.audio_hz) / 1e6


def wsprd_stamp(spot: Spot) -> tuple[str, str]:
    """YYMMDD and HHMM, or zeros if the time is unknown."""
    return (f"{spot.time:%y%m%d}", f"{spot.time:%H%M}") if spot.time else ("000000", "0000")


def wsprd_line(spot: Spot) -> str:
    """One line of wsprd's standard output. Callers rely on the columns and the final space."""
    dt, mhz = f"{spot.dt_s:z4.1f}", f"{wsprd_mhz(spot):.6f}"
    # A long start keeps the decimal that readers look for, if the frequency's column has room.
    dt = dt if len(dt) == 4 or len(dt + mhz) <= 14 else f"{spot.dt_s:z4.0f}"
    return (
        f"{wsprd_stamp(spot)[1]} {spot.snr_db:z3.0f} {dt} {mhz:>{14 - len(dt)}} "
        f"{narrow_drift_hz(spot):2d}  {wsprd_message(spot)} \n"
    )


def narrow_drift_hz(spot: Spot) -> int:
    """The drift as it fits wsprd's two columns."""
    return min(max(round(spot.drift_hz), -9), 99)


class SpotWriter:
    """Writes spots in one of `FORMATS`, with a header before the first where that has one.

    The table has a column for the mode, and two for the path, only if they are asked for.
    """

    def __init__(
        self,
        out: TextIO,
        form: str,
        *,
        with_file: bool,
        with_mode: bool = False,
        with_path: bool = False,
    ) -> None:
        self._with_mode, self._with_path = with_mode, with_path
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
        record |= asdict(spot)
        record["time"] = spot.time and f"{spot.time:%Y-%m-%dT%H:%M:%SZ}"
        return record

    def _write_csv(self, spots: Iterable[Spot], file: str) -> None:
        import csv

        writer = csv.writer(self._out, lineterminator="\n")
        if not self._started:
            names = [field.name for field in fields(Spot) if field.name != "telemetry"]
            names += [f"telemetry_{name}" for name in _TELEMETRY_FIELDS]
            writer.writerow(["file"] * self._with_file + names)
            self._started = True
        # A spreadsheet would run a name that begins like a formula; "./" keeps it a path.
        file = printable(file)
        file = (
            "./" + file if file.lstrip().startswith(("=", "+", "-", "@")) and file != "-" else file
        )
        for spot in spots:
            record = self._record(spot, file)
            del record["telemetry"]
            if snrs_db := spot.channel_snrs_db:  # as JSON has it, which no spreadsheet would run
                record["channel_snrs_db"] = str(list(snrs_db)).replace("None", "null")
            telemetry = [getattr(spot.telemetry, name, None) for name in _TELEMETRY_FIELDS]
            writer.writerow([*record.values(), *telemetry])

    def _table_lines(self, spot: Spot, file: str) -> str:
        header = "" if self._started else self._table_header()
        if self._with_file and file != self._last_file:
            header += f"{printable(file)}:\n"
        self._started, self._last_file = True, file
        time = f"{spot.time:%Y-%m-%d %H:%M}" if spot.time else f"{spot.offset_s:+z.0f} s"
        mhz = f"{spot.rf_hz / 1e6:.6f}" if spot.rf_hz else "-"
        last = [spot.method.ljust(_METHOD_WIDTH), *[spot.mode.upper().ljust(5)] * self._with_mode]
        if self._with_path:
            km, degrees = ("-" if n is None else n for n in (spot.distance_km, spot.bearing_deg))
            last.append(f"{km:>5} {degrees:>7}")
        if snrs_db := spot.channel_snrs_db:
            last.append(
                f"channels: {', '.join('-' if s is None else f'{s:z.1f}' for s in snrs_db)}"
            )
        last += [in_words(spot.telemetry)] if spot.telemetry else []
        return (
            f"{header}{time:16} {spot.snr_db:z6.1f} {spot.dt_s:z6.2f} {mhz:>12} "
            f"{spot.audio_hz:7.1f} {spot.drift_hz:z6.1f}  {spot.message:23} "
            f"{' '.join(last).rstrip()}\n"
        )

    def _table_header(self) -> str:
        more = ["Mode "] * self._with_mode + ["   km Bearing"] * self._with_path
        return (
            " ".join([_TABLE_HEADER + " " * (_METHOD_WIDTH - len("Method")), *more]).rstrip() + "\n"
        )
