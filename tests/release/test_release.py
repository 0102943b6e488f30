"""A program written against a release keeps working. The .md files here run as doctests."""

import shlex
import sys
from pathlib import Path

import pytest
from helpers import MESSAGES, audio, messages, pcm, run
from surface import surface

import wspr
from wspr.explain import explain

INPUT_OPTIONS = {
    "rate": 12000,
    "sample_format": None,
    "channels": None,
    "channel": 1,
    "iq": False,
    "centre_hz": None,
    "mirror": False,
    "minutes": 2,
    "dial_hz": 14_095_600,
}
DECODER_OPTIONS = {
    "depth": "fast",
    "state": None,
    "recall": False,
    "classic": None,
    "budget_s": None,
    "dt_range_s": (-5, 7),
    "audio_range_hz": [1390, 1610],
    "max_drift_hz": None,
}
COMMANDS = """
simulate 260101_1200.wav --random 30 --seed 7
simulate two.c2 "K1ABC FN42 33" "G4JNT IO90 20" --snr 0 --snr -28 --offset 0 --offset 1
decode 260101_1200.wav --band 20m
decode . --format csv
explain 260101_1200.wav --freq 1446
encode K1ABC FN42 33
encode "<PJ4/K1ABC> FK52UD 37" --steps
"""


def test_every_name_argument_field_and_flag_is_still_there():
    released = Path(__file__).with_name("surface.txt").read_text().splitlines()
    assert len(released) > 400
    assert sorted(set(released) - set(surface())) == []


def test_every_option_is_still_taken(wav):
    timed = INPUT_OPTIONS | {"time": "2026-01-01T12:00Z"}
    assert messages(wspr.decode(wav, **timed, **DECODER_OPTIONS)) == MESSAGES
    assert messages(next(wspr.decode_many([wav], **timed)).spots) == MESSAGES
    assert messages(explain(wav, **timed)[0].data["spots"]) == MESSAGES
    slots = []
    with wspr.Stream(slots.append, start=timed["time"], **INPUT_OPTIONS) as stream:
        stream.feed(pcm(audio()))
    assert messages(*slots) == MESSAGES


@pytest.mark.parametrize("name", ["protocol", "stages", "simulate", "explain"])
def test_the_modules_need_no_import_of_their_own(name):
    code = f"import wspr; print(wspr.{name}.__name__, wspr.__version__[0].isdigit())"
    assert run("-c", code, program=[sys.executable]).stdout == f"wspr.{name} True\n"


def test_the_commands_of_its_manual(tmp_path):
    for line in COMMANDS.strip().splitlines():
        done = run(*shlex.split(line), cwd=tmp_path)
        assert (line, done.returncode, bool(done.stdout)) == (line, 0, True)
