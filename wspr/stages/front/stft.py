"""The short-time Fourier transform, of 512 points for the searches."""

import numpy as np

from wspr.kernels.arrays import Floats
from wspr.kernels.front.spectra import BINS, bin_power, cut_frames
from wspr.protocol.baseband import BASEBAND_RATE_HZ
from wspr.stages.band import Band
from wspr.stages.workspace import Workspace

N_BINS = BINS
MIDDLE_BIN = N_BINS // 2
BIN_HZ = BASEBAND_RATE_HZ / N_BINS
_BATCH_BINS = 60 * 512  # smaller batches stay in the cache; larger ones need fewer calls


def stft_power(
    band: Band, window: Floats, first: int, hop: int, out: Floats, work: Workspace
) -> Floats:
    """Fill `out[frame, bin]` with squared magnitudes, 0 Hz in the middle. Returns each bin's sum.

    Frame f starts at sample `first + f * hop`. The window's length is a multiple of 8, up to the
    number of bins; samples outside the band count as zero.
    """
    n_bins = out.shape[1]
    batch = _BATCH_BINS // n_bins
    plan = work.plan(batch, n_bins)
    shifting = np.array(window, np.float32)
    sums = np.zeros(n_bins, np.float32)
    shifting[1::2] *= -1  # moves 0 Hz to the middle bin
    plan.input[:, len(window) :] = 0
    for row in range(0, len(out), batch):
        rows = out[row : row + batch]
        cut_frames(band, shifting, plan.input[: len(rows)], first=first + row * hop, hop=hop)
        bin_power(plan.run()[: len(rows)], rows, sums)
    return sums
