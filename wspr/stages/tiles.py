"""The band as overlapping tiles of 0.17 s by 6 Hz, in which noise is measured and turned down."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wspr import _dsp
from wspr.protocol.constants import BASEBAND_RATE_HZ
from wspr.stages.band import Complex, Floats
from wspr.stages.workspace import Workspace

N_COLUMNS, HOP_SAMPLES = _dsp.COLUMNS, _dsp.COLUMNS // 2
N_STRIPS = 256  # of 1.5 Hz, each as long as the slot
STRIPS_HZ = ((np.arange(N_STRIPS) + 0.5) / N_STRIPS - 0.5) * BASEBAND_RATE_HZ
COLUMN_HZ = BASEBAND_RATE_HZ / N_COLUMNS
# A Hann window, whose skirts fall fast. Its alternating sign moves 0 Hz to the middle column.
_CUTTING = np.sin(np.pi * np.arange(N_COLUMNS) / N_COLUMNS) ** 2 * (-1) ** np.arange(N_COLUMNS)
_CUTTING /= np.linalg.norm(_CUTTING)
_JOINING = _CUTTING / (_CUTTING**2 + np.roll(_CUTTING, HOP_SAMPLES) ** 2) / N_COLUMNS
_CUTTING_PAIRS, _JOINING_PAIRS = (
    np.repeat(window, 2).astype(np.float32).reshape(2, -1) for window in (_CUTTING, _JOINING)
)


def to_column(freq_hz: ArrayLike) -> Floats:
    """Where frequencies lie among the columns."""
    return np.asarray(np.divide(freq_hz, COLUMN_HZ) + N_COLUMNS // 2, np.float32)


def cut(samples: Complex, work: Workspace) -> Complex:
    """The tiles [row, column]; row r is centred on sample 32 r. The next call takes them back."""
    hops = samples.view(np.float32).reshape(-1, 2 * HOP_SAMPLES)
    plan = work.plan(len(hops) + 1, N_COLUMNS)
    halves = plan.input.view(np.float32).reshape(len(hops) + 1, 2, -1)
    halves[0, 0] = halves[-1, 1] = 0
    np.multiply(hops, _CUTTING_PAIRS[0], out=halves[1:, 0])
    np.multiply(hops, _CUTTING_PAIRS[1], out=halves[:-1, 1])
    return plan.run()


def power(samples: Complex, rows: NDArray[np.intp], work: Workspace) -> Floats:
    """The squared magnitudes in some rows, on the scale of a sample's if the band is white."""
    magnitudes = np.abs(cut(samples, work)).take(rows, axis=0)
    return np.asarray(np.square(magnitudes, out=magnitudes))


def recorded(weights: Floats) -> NDArray[np.bool_]:
    """Which rows lie clear of padding and of gaps."""
    hops = (weights[:: HOP_SAMPLES // 2] > 0).reshape(-1, 2).sum(axis=1)
    return np.equal(np.convolve(hops, [1, 1]), 4)


def between(values: Floats, n_steps: int = HOP_SAMPLES) -> Floats:
    """Straight lines from each value towards the next: by default, from rows to samples."""
    ramps = np.linspace([1, 0], [0, 1], n_steps, endpoint=False, dtype=np.float32).T
    return np.asarray(np.stack([values[:-1], values[1:]], axis=1) @ ramps).reshape(-1)


def spectrum(samples: Complex, work: Workspace) -> Floats:
    """The mean power in each of 256 strips of the band, on the same scale."""
    plan = work.plan(1, len(samples))
    plan.input[0] = samples
    strips = (np.abs(plan.run()) ** 2).reshape(N_STRIPS, -1).mean(axis=1)
    return np.asarray(np.fft.fftshift(strips) / len(samples), np.float32)


def shaped(samples: Complex, gains: Floats, work: Workspace) -> Complex:
    """New samples, in which each strip is multiplied by its gain.

    Gains that differ greatly between tiles would leave copies of a strong signal 12 Hz away.
    """
    n = len(samples)
    forward, inverse = work.plan(1, n), work.plan(1, n, inverse=True)
    forward.input[0] = samples
    response = between((np.append(gains, gains[0]) / n).astype(np.float32), n // N_STRIPS)
    np.multiply(forward.run(), np.roll(response, (n + n // N_STRIPS) // 2), out=inverse.input)
    return np.array(inverse.run()[0])


def filtered(samples: Complex, gains: Floats, work: Workspace) -> Complex:
    """New samples, in which each tile is multiplied by its gain.

    >>> tone = np.exp(0.3j * np.arange(640)).astype(np.complex64)
    >>> np.allclose(filtered(tone, np.full((21, 64), 0.5), Workspace()), tone / 2, atol=1e-6)
    True
    """
    tiles = cut(samples, work)
    plan = work.plan(len(tiles), N_COLUMNS, inverse=True)
    np.multiply(tiles, gains, out=plan.input)
    halves = plan.run().view(np.float32).reshape(len(tiles), 2, -1)
    halves *= _JOINING_PAIRS
    return np.asarray(halves[1:, 0] + halves[:-1, 1]).view(np.complex64).reshape(-1)
