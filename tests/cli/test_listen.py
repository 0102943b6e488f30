import json
import signal
import subprocess
import sys

import pytest
from helpers import MESSAGES, WSPR, audio, pcm, run
from mock_wsprnet import MockWsprnet

REPLAY = ["listen", "--start", "2026-01-01T12:00:00Z", "--format", "jsonl"]
PIPES = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
# The command, with a clock that keeps pace with the samples that it has read.
LIVE = """
import sys
from wspr.cli import listen, main
n_bytes, read = [0], listen._read
listen._read = lambda: (data := read(), n_bytes.append(n_bytes.pop() + len(data or b"")))[0]
listen.Stream.__init__.__kwdefaults__["clock"] = lambda: 1767268800 + n_bytes[0] / 24000
sys.exit(main())
"""


def test_a_replay_reports_each_slot_with_its_noise_and_timing():
    done = run(*REPLAY, "--rate", 48000, "--band", "20m", stdin=pcm(audio(48000)) * 2)
    records = list(map(json.loads, done.stdout.splitlines()))
    assert [(r["time"][11:16], r["message"]) for r in records] == [
        (t, m) for t in ("12:00", "12:02") for m in MESSAGES
    ]
    assert done.returncode == 0
    assert "12:02: 3 spots, noise -49." in done.stderr
    assert "median start offset +0.00 s" in done.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_it_cleanly_with_state_saved(tmp_path, number):
    with subprocess.Popen([*WSPR, *REPLAY, "--state", tmp_path], **PIPES) as process:
        process.stdin.write(pcm(audio()))
        process.stdin.flush()
        assert b"G4JNT" in process.stdout.readline()
        process.send_signal(number)
        assert process.wait(60) == 0
        assert b"Traceback" not in process.stderr.read()
    assert "K1ABC" in (tmp_path / "hashtable.txt").read_text()


def test_a_closed_pipe_ends_it_cleanly_with_state_saved(tmp_path):
    with subprocess.Popen([*WSPR, *REPLAY, "--state", tmp_path], **PIPES) as process:
        process.stdout.close()
        process.stdin.write(pcm(audio()))
        process.stdin.flush()
        assert (process.wait(60), process.stderr.read()) == (141, b"")
    assert "K1ABC" in (tmp_path / "hashtable.txt").read_text()


@pytest.mark.parametrize(
    ("options", "n_sent"),
    [
        (["--upload", "--band", "20m"], 3),
        (["--band", "20m"], 0),
        (["--upload"], 0),
        (["--upload", "--band", "20m", *REPLAY[1:3]], 0),
    ],
)
def test_only_live_spots_of_a_known_dial_are_uploaded_and_only_when_asked(
    tmp_path, options, n_sent
):
    with MockWsprnet() as server:
        reporter = [
            "--call",
            "W1AW",
            "--grid",
            "FN31",
            "--state",
            tmp_path,
            "--upload-url",
            server.url,
        ]
        done = run(
            "listen",
            "--budget",
            99,
            *reporter,
            *options,
            program=[sys.executable, "-c", LIVE],
            stdin=pcm(audio()),
        )
    assert (done.returncode, done.stdout.count("2026-01-01 12:00"), len(server.lines())) == (
        0,
        3,
        n_sent,
    )
