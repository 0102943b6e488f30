"""Several channels of one band."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers import MESSAGES, S, audio, messages, pcm, run, write_wav

import wspr
from wspr.decoder.one_slot.antennas import is_contradicted
from wspr.decoder.one_slot.attempt import Attempt
from wspr.decoder.one_slot.residual import Residual
from wspr.protocol import pack
from wspr.simulate import Transmission, simulate_audio
from wspr.stages import Candidate, Workspace, condition
from wspr.stages.deep.evidence import Verdict

BEACON = Transmission("W1AW FN31 37", -15, 1410, spread_hz=0.3)
FAINT = [Transmission(f"K{i}ABC FN42 33", -32.5, 1440 + 20 * i, spread_hz=0.3) for i in range(8)]


def antennas(*each):
    return np.stack([simulate_audio(sent, seed=i) for i, sent in enumerate(each)], axis=1)


def heard(samples, **options):
    return set(messages(wspr.decode(samples, rate=12000, **options)))


def alone(samples):
    return set().union(*(heard(samples[:, i]) for i in range(samples.shape[1])))


@pytest.mark.parametrize(("hz", "late_s", "gain"), [(0, 0, 1), (1.7, -0.45, 0.1), (-30, 2.5, 3)])
def test_two_antennas_hear_what_neither_does(hz, late_s, gain):
    sent = [BEACON, *FAINT]
    moved = [replace(s, audio_hz=s.audio_hz + hz, dt_s=late_s) for s in sent]
    samples = antennas(sent, moved) * [1, gain]
    spots = wspr.decode(samples, rate=12000, audio_range_hz=(1370, 1610))
    assert len(alone(samples)) <= 2 and len(spots) >= 6
    assert set(messages(spots)) <= {s.message for s in sent}
    assert (spots[0].audio_hz, spots[0].dt_s) == pytest.approx((1410, 0), abs=0.2)


def test_eight_antennas_need_no_strong_signal_and_give_each_ones_snr():
    sent = [replace(s, snr_db=-35.5) for s in FAINT[:4]]
    spots = wspr.decode(antennas(*[sent] * 8), rate=12000)
    assert messages(spots) == [s.message for s in sent]
    snrs_db = [snr for spot in spots for snr in spot.channel_snrs_db if snr is not None]
    assert len(snrs_db) > 24 and np.mean(snrs_db) == pytest.approx(-35.5, abs=1)


def test_a_spot_has_its_snr_on_each_channel_and_the_best_as_its_own():
    first, second = [BEACON, Transmission(S, -20)], [replace(BEACON, snr_db=-5)]
    samples = np.column_stack([antennas(first, second), np.zeros(1_440_000)])
    beacon, nulled = wspr.decode(samples, rate=12000)
    assert beacon.channel_snrs_db == (pytest.approx(-15, abs=0.7), pytest.approx(-5, abs=0.7), None)
    assert nulled.channel_snrs_db == (pytest.approx(-20, abs=0.7), None, None)
    assert beacon.snr_db == beacon.channel_snrs_db[1]
    assert wspr.decode(audio(), rate=12000)[0].channel_snrs_db is None


@pytest.mark.parametrize("other", ["noise", "copy", "another band"])
def test_a_useless_channel_does_no_harm(other):
    sent = [BEACON, *(replace(s, snr_db=-30) for s in FAINT)]
    strangers = [replace(s, message=s.message.replace("K", "G"), dt_s=0.2) for s in sent[1:]]
    samples = antennas(sent, strangers if other == "another band" else [])
    if other == "copy":
        samples[:, 1] = 0.5 * np.roll(samples[:, 0], 3) + 0.1 * samples[:, 1]
    assert alone(samples) <= heard(samples) <= {s.message for s in sent + strangers}


def test_noise_that_both_antennas_hear_is_cancelled():
    sent = [replace(BEACON, snr_db=-5), *(replace(s, snr_db=-25) for s in FAINT)]
    common = 5 * simulate_audio([], seed=9)
    samples = antennas(sent, sent) + np.stack([common, -0.8 * np.roll(common, 5)], axis=1)
    assert alone(samples) == {BEACON.message}
    assert len(heard(samples)) >= 8


def test_a_doubtful_word_gives_way_to_another_antennas_in_its_place():
    residual = Residual(condition(audio()), (-110, 110), (-110, 110), Workspace())
    for text, hz, bits, is_lent in (
        ("W1AW FN31 37", 10.2, 13, False),
        (S, 10, 40, True),
        ("W2AW FN31 37", 50, 13, False),
    ):
        attempt = Attempt(Candidate(hz), Candidate(hz))
        attempt.method, attempt.verdict = "osd", Verdict(pack(text), bits, 9)
        residual.take(attempt, is_lent=is_lent)
    assert [is_contradicted(s, residual) for s in residual.signals] == [True, False, False]


def test_files_and_streams_are_combined_too(tmp_path):
    samples = antennas([BEACON, *FAINT], [BEACON, *FAINT])
    sent, slots = {s.message for s in (BEACON, *FAINT)}, []
    assert len(alone(samples)) <= 3
    first = write_wav(tmp_path / "a_260101_120000.wav", samples[:, 0])
    second = write_wav(tmp_path / "b_260101_120001.wav", samples[12000:, 1])
    assert len(sent & set(messages(wspr.decode([first, second])))) >= 6
    lines = run("decode", first, second, "--combine", "--format", "jsonl").stdout.splitlines()
    assert len(lines) >= 6 and all(len(json.loads(line)["channel_snrs_db"]) == 2 for line in lines)
    assert '"[-1' in run("decode", first, second, "--combine", "--format", "csv").stdout
    with wspr.Stream(slots.append, rate=12000, channels=2, start="2026-01-01T00:00Z") as stream:
        stream.feed(pcm(samples))
    assert len(sent & set(messages(slots[0]))) >= 6


@pytest.mark.parametrize(
    ("name", "cause"),
    [("260101_1202.wav", "another slot"), ("gone.wav", "No such"), ("empty.wav", "it is empty")],
)
def test_a_file_that_is_no_channel_is_named(wav, name, cause):
    write_wav(wav.with_name("260101_1202.wav"), audio())
    wav.with_name("empty.wav").touch()
    done = run("decode", wav, wav.with_name(name), "--combine")
    assert (done.returncode, name in done.stderr, cause in done.stderr) == (1, True, True)
    assert messages(wspr.decode([wav, wav])) == MESSAGES
