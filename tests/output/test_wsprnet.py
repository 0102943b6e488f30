import threading
from dataclasses import replace

import pytest
from helpers import baseband
from mock_wsprnet import MockWsprnet

import wspr
from wspr.output.spool import Spool
from wspr.output.wsprnet import Uploader, bulk_line


@pytest.fixture(scope="module")
def spots():
    return wspr.decode(baseband(), rate=375, dial_hz=14_095_600, time="2026-01-01T12:00Z")


def uploader(server, folder, warn, first_wait_s=0.01):
    return Uploader(
        server.url, "w1aw", "FN31pr", str(folder), warn, timeout_s=0.5, first_wait_s=first_wait_s
    )


def test_the_bulk_line(spots):
    spot = replace(spots[1], sync=0.68, snr_db=-9.2, dt_s=1.13, rf_hz=14_097_046.3, drift_hz=1.6)
    assert (
        bulk_line(spot, 2)
        == "260101 1200  0.68  -9  1.13   14.0970463 K1ABC          FN42   33  2    2"
    )
    for unfit in (
        {"method": "recall"},
        {"call": None},
        {"rf_hz": None},
        {"time": None},
        {"guessed": True},
    ):
        assert bulk_line(replace(spot, **unfit), 2) is None


def test_nothing_is_lost_or_doubled_when_the_server_stalls_fails_and_recovers(tmp_path, spots):
    warnings = []
    with MockWsprnet("stall", "stall", 503, "hang up", 302, "Please log in") as server:
        sender = uploader(server, tmp_path, warnings.append)
        sender.add(spots)
        assert not server.forms
        assert server.accepted.acquire(timeout=60)
        sender.close(60)
    assert sorted(server.lines()) == sorted(bulk_line(spot, 2) for spot in spots)
    assert (server.forms[0]["call"], server.forms[0]["grid"], len(warnings)) == (
        "W1AW",
        "FN31PR",
        6,
    )
    assert Spool(str(tmp_path)).oldest(9) is None


def test_a_retry_waits_and_a_restart_sends_what_was_left(tmp_path, spots):
    failed = threading.Event()
    with MockWsprnet(500) as server:
        sender = uploader(server, tmp_path, lambda _: failed.set(), first_wait_s=1e3)
        sender.add(spots[:1])
        assert failed.wait(60)
        sender.add(spots[1:])
        sender.close(60)
        assert not server.forms
        uploader(server, tmp_path, print).close(60)
    assert (len(server.forms), len(server.lines())) == (1, 3)


def test_a_refusal_is_reported_and_not_repeated(tmp_path, spots):
    warnings = []
    with MockWsprnet("Upload limit of 9 reached") as server:
        sender = uploader(server, tmp_path, warnings.append)
        sender.add(spots)
        sender.close(60)
    assert "limit" in warnings[0]
    assert (server.forms, Spool(str(tmp_path)).oldest(9)) == ([], None)


@pytest.mark.parametrize("reply", ["1 spot(s) added", "<p>Log: 3 spot(s) added</p>"])
def test_a_short_acknowledgement_is_one(tmp_path, spots, reply):
    warnings = []
    with MockWsprnet(reply) as server:
        sender = uploader(server, tmp_path, warnings.append)
        sender.add(spots)
        sender.close(60)
    assert (warnings, server.forms, Spool(str(tmp_path)).oldest(9)) == ([], [], None)


def test_lines_go_by_time_and_then_by_frequency(tmp_path, spots):
    earlier = replace(spots[0], time=spots[0].time.replace(hour=11), rf_hz=28e6)
    low = replace(spots[1], rf_hz=7e6, sync=0.99)
    with MockWsprnet() as server:
        sender = uploader(server, tmp_path, print)
        sender.add([*reversed(spots), earlier, low])
        sender.close(60)
    assert server.lines() == [bulk_line(spot, 2) for spot in (earlier, low, *spots)]


def test_format_1_is_sent_and_damage_costs_only_its_own_lines(tmp_path):
    line = "260101 1200  0.68  -9  1.13   14.0970463 K1ABC          FN42   33  2    2"
    (tmp_path / f"{1:020d}.spots1").write_bytes(b"\xff\x00")
    (tmp_path / f"{2:020d}.spots1").write_text(f"G4JNT IO90\n\0\0junk\n{line}\n")
    with MockWsprnet() as server:
        uploader(server, tmp_path, print).close(60)
    assert (server.forms[0]["call"], server.lines()) == ("G4JNT", [line])


def test_the_spool_is_bounded_and_batches_keep_to_one_reporter(tmp_path):
    spool = Spool(str(tmp_path), max_batches=3)
    assert [spool.add(who, [str(i)]) for i, who in enumerate("aaab")] == [0, 0, 0, 1]
    assert (spool.oldest(9).lines, spool.oldest(1).lines) == (["1", "2"], ["1"])


@pytest.mark.parametrize(
    ("url", "call"),
    [("file:///x", "W1AW"), ("http://127.0.0.1:x/", "W1AW"), ("http://127.0.0.1/", "W1AW\r\nX")],
)
def test_a_bad_address_or_reporter_is_refused_at_once(tmp_path, url, call):
    with pytest.raises(ValueError):
        Uploader(url, call, "FN31", str(tmp_path), print)
