"""The 512-point short-time Fourier transform, on a pyFFTW plan that is made once."""

import sys
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from types import ModuleType

import numpy as np

from wspr import _dsp
from wspr.protocol.constants import BASEBAND_RATE_HZ
from wspr.stages.band import Band, Floats

N_BINS = 512
MIDDLE_BIN = N_BINS // 2
BIN_HZ = BASEBAND_RATE_HZ / N_BINS
_BATCH_FRAMES = 16  # input and output of one batch fit in a small second-level cache


def _import_fftw() -> ModuleType:
    """pyFFTW's compiled core alone. The package around it imports scipy and dask if it finds
    them, which takes longer than decoding a slot."""
    name = "pyfftw.pyfftw"
    package = None if "pyfftw" in sys.modules or name in sys.modules else find_spec("pyfftw")
    core = package and PathFinder.find_spec(name, package.submodule_search_locations)
    if not core or not core.loader:
        return import_module(name)
    module = module_from_spec(core)
    core.loader.exec_module(module)
    return module


_fftw = _import_fftw()


class Stft:
    """A plan and its buffers. Use one in each thread."""

    def __init__(self) -> None:
        self._frames = _fftw.empty_aligned((_BATCH_FRAMES, N_BINS), np.complex64)
        self._spectra = _fftw.empty_aligned((_BATCH_FRAMES, N_BINS), np.complex64)
        # Measured plans take long to make, and their rounding can differ from run to run.
        self._plan = _fftw.FFTW(self._frames, self._spectra, flags=("FFTW_ESTIMATE",))

    def power(self, band: Band, window: Floats, first: int, hop: int, out: Floats) -> Floats:
        """Fill `out[frame, bin]` with squared magnitudes, 0 Hz in the middle, and return it.

        Frame f starts at sample `first + f * hop`. The window's length is a multiple of 8, up to
        512; samples outside the band count as zero.
        """
        shifting = np.array(window, np.float32)
        shifting[1::2] *= -1  # moves 0 Hz to the middle bin
        for row in range(0, len(out), _BATCH_FRAMES):
            rows = out[row : row + _BATCH_FRAMES]
            _dsp.cut_frames(*band, shifting, first + row * hop, hop, self._frames)
            self._plan.execute()
            _dsp.bin_power(self._spectra[: len(rows)], rows)
        return out
