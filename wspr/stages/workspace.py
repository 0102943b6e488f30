"""The plans and buffers that stages reuse from call to call."""

import numpy as np

from wspr import _dsp
from wspr.stages.band import Complex, Floats
from wspr.stages.stft import N_BINS, Stft


class Workspace:
    """Stages take one as `work`, and make their own if given none. Use one in each thread."""

    def __init__(self) -> None:
        self.stft = Stft()
        self.floats = np.empty(_dsp.SCRATCH_FLOATS, np.float32)
        self.words = np.empty(_dsp.OSD_SCRATCH_WORDS, np.uint64)
        self._frames = np.empty((0, N_BINS), np.float32)
        self._waveform = np.empty(0, np.complex64)

    def frames(self, n_frames: int) -> Floats:
        """Room for a spectrogram. The next call takes it back."""
        if len(self._frames) < n_frames:
            self._frames = np.empty((n_frames, N_BINS), np.float32)
        return self._frames[:n_frames]

    def waveform(self, n_samples: int) -> Complex:
        """Room for a waveform. The next call takes it back."""
        if len(self._waveform) < n_samples:
            self._waveform = np.empty(n_samples + n_samples // 8, np.complex64)
        return self._waveform[:n_samples]
