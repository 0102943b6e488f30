"""Decoding a candidate whose symbols are too long or too short."""

from wspr.decoder.depths import Round
from wspr.decoder.one_slot.attempt import Attempt
from wspr.decoder.one_slot.rungs import Scene, try_candidate
from wspr.stages.band import Band, Candidate
from wspr.stages.deep.subtraction import subtract
from wspr.stages.deep.timing import stretch, unstretch
from wspr.stages.front.noise import Noise
from wspr.stages.workspace import Workspace


def try_stretched(band: Band, candidate: Candidate, round_: Round, work: Workspace) -> Attempt:
    """Play the band faster or slower, and decode as usual."""
    played, place = unstretch(band, candidate)
    attempt = try_candidate(Scene(played, Noise()), place, round_, work)
    attempt.candidate, attempt.fit = candidate, stretch(attempt.fit, candidate)
    attempt.alignment = None  # its fits are those of the other band
    if attempt.method and attempt.verdict:
        tones = work.mode.tones(attempt.verdict.payload)

        def noise_left(spacing_error: float) -> float:
            copy = Band(band.samples.copy(), band.weights)
            return subtract(copy, tones, attempt.fit, spacing_error=spacing_error, work=work).noise

        # A beacon's wrong clock may or may not set the spacing of its tones too.
        attempt.spacing_error = min(0.0, 1 / (1 + attempt.fit.clock_error) - 1, key=noise_left)
    return attempt
