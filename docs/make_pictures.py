"""Draws the pictures of README.md and walkthrough.md. `benchmarks.sensitivity` draws the curves."""

from dataclasses import replace
from pathlib import Path

import wspr
from wspr.explain import explain
from wspr.simulate import Transmission, random_transmissions, simulate_audio

FOLDER = Path(__file__).parent / "pictures"
SENT = Transmission("K1ABC FN42 33", -25, audio_hz=1532, dt_s=0.6, drift_hz=2, spread_hz=0.1)


def draw(transmissions, decoder, **titles):
    audio = simulate_audio(transmissions, seed=5)
    sections = {section.title: section for section in explain(audio, rate=12000, decoder=decoder)}
    for name, title in titles.items():
        sections[title].figure().savefig(FOLDER / f"{name}.png", dpi=85)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    draw(
        [SENT],
        wspr.Decoder(classic="fano"),
        spectrum="Spectrum and candidates",
        correlators="Correlator outputs",
        soft="Soft symbols",
        fano="Fano's search",
    )
    draw([replace(SENT, snr_db=-31)], wspr.Decoder(), channel="Amplitude and phase")
    draw(random_transmissions(25, seed=3), wspr.Decoder(), waterfall="Waterfall")
