from html.parser import HTMLParser

import numpy as np
import pytest
from helpers import IS_WINDOWS, S, baseband, run

import wspr
from wspr.explain import (
    as_html,
    as_text,
    encoding_steps,
    explain,
    sequential_comparison,
    viterbi_example,
)
from wspr.simulate import Transmission


def by_title(sections):
    return {section.title: section for section in sections}


@pytest.mark.parametrize("classic", [None, "fano", "jelinek"])
def test_it_shows_what_the_decoder_did(classic):
    sections = by_title(
        explain(baseband(), rate=375, freq_hz=1510, decoder=wspr.Decoder(classic=classic))
    )
    assert sections["Spots"].data["spots"] == wspr.decode(baseband(), rate=375, classic=classic)
    assert sum(row[1].startswith("decoded by") for row in sections["Candidates"].table) == 3
    assert (
        sections["Correlator outputs"].data["magnitudes"].argmax(axis=1).tolist()
        == wspr.encode(S).tolist()
    )
    assert sections["Fano's search"].data["depth"][-1] == 81
    assert sections["The 50 bits"].table[1][0] == "call K1ABC"
    assert "The signal at 1510.0 Hz" in sections


def test_a_signal_that_was_not_decoded_can_be_followed():
    samples = baseband(Transmission(S, -31, 1470, spread_hz=1))
    text = as_text(explain(samples, rate=375, freq_hz=1470, decoder=wspr.Decoder("deep")))
    assert "This one failed" in text
    assert "The 50 bits" not in text
    assert "No candidate" in as_text(explain(samples, rate=375, freq_hz=1300))


def test_silence_is_explained():
    assert "silent" in as_text(explain(np.zeros(9999), rate=12000))


def test_every_picture_has_labelled_axes():
    sections = [
        *explain(baseband(), rate=375),
        *viterbi_example(),
        *sequential_comparison(n_trials=2),
    ]
    figures = [section.figure() for section in sections if section.draw]
    assert len(figures) == 11
    for figure in figures:
        assert any("(" in ax.get_xlabel() for ax in figure.axes)
        assert any(ax.get_ylabel() or figure.get_supylabel() for ax in figure.axes)


def test_the_page_stands_alone_and_a_file_name_in_it_stays_text(wav):
    name, text = (
        ("&lt;.wav", "&amp;lt;") if IS_WINDOWS else ("<script>&.wav", "&lt;script&gt;&amp;")
    )
    named, page = wav.rename(wav.with_name(name)), wav.with_name("page.html")
    assert run("explain", named, "--out", page).returncode == 0
    tags, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page.read_text("utf-8"))
    assert not {"script", "link"} & {tag for tag, _ in tags}
    assert [attributes["src"][:5] for tag, attributes in tags if tag == "img"] == ["data:"] * 8
    assert f"{text}.wav" in page.read_text("utf-8")
    assert page.stat().st_size < 5e6


def test_the_viterbi_example_shows_its_sums():
    text = run("explain", "--viterbi").stdout
    assert all(
        part in text for part in ("1.9323 + 0.3104 = 2.2427", "0.6923 + 0.8704 = 1.5627", "110100")
    )


def test_the_encoding_steps_end_in_the_tones():
    _, code, symbols, _ = steps = encoding_steps(S)
    assert all(int(row[3], 2) ^ int(row[4], 2) == 3 for row in code.table[1:])
    assert [int(row[4]) for row in symbols.table[1:]] == wspr.encode(S).tolist()
    assert "<td>call K1ABC</td>" in as_html(steps)


def test_work_grows_as_the_snr_falls_and_fano_does_more_than_jelinek():
    data = sequential_comparison((-20, -29), n_trials=15)[0].data
    assert data["fano"][0] == data["jelinek"][0] == 81 < data["jelinek"][1] < data["fano"][1]


def test_a_collision_is_shown_with_both_messages():
    sent = [Transmission(m, -10, 1500, spread_hz=0.4) for m in (S, "G4XYZ IO91 20")]
    section = by_title(explain(baseband(*sent), rate=375, freq_hz=1500))[
        "A collision, pulled apart"
    ]
    assert sorted(section.table[1][:2]) == ["G4XYZ IO91 20", S]
    lit = np.take_along_axis(section.data["powers"], section.data["tones"].T, axis=1)
    assert lit.mean() > 2 * section.data["powers"].mean()
    assert len(section.figure().axes[0].lines) == 2
