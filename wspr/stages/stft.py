"""The 512-point short-time Fourier transform."""

import numpy as np

from wspr import _dsp
from wspr.protocol.constants import BASEBAND_RATE_HZ
from wspr.stages.band import Band, Floats
from wspr.stages.workspace import Workspace

N_BINS = 512
MIDDLE_BIN = N_BINS // 2
BIN_HZ = BASEBAND_RATE_HZ / N_BINS
_BATCH_FRAMES = 180  # smaller batches stay in the cache; larger ones hand the GIL over less often


def stft_power(
    band: Band, window: Floats, first: int, hop: int, out: Floats, work: Workspace
) -> Floats:
    """Fill `out[frame, bin]` with squared magnitudes, 0 Hz in the middle. Returns each bin's sum.

    Frame f starts at sample `first + f * hop`. The window's length is a multiple of 8, up to 512;
    samples outside the band count as zero.
    """
    plan = work.plan(_BATCH_FRAMES, N_BINS)
    shifting = np.array(window, np.float32)
    sums = np.zeros(N_BINS, np.float32)
    shifting[1::2] *= -1  # moves 0 Hz to the middle bin
    spectra, done = plan.input[:0], out[:0]
    for row in range(0, len(out) + _BATCH_FRAMES, _BATCH_FRAMES):
        rows = out[row : row + _BATCH_FRAMES]
        frames = plan.input[: len(rows)]
        _dsp.next_frames(spectra, done, sums, *band, shifting, first + row * hop, hop, frames)
        if len(rows):
            spectra, done = plan.run()[: len(rows)], rows
    return sums
