"""The static blanker: samples inside a crash of lightning count for less."""

import numpy as np

from wspr.stages.band import Band, Floats

_ENVELOPE = np.array([1, 2, 3, 2, 1], np.float32) / 9  # about 10 ms, the length of a short crash
_BLOCK_SAMPLES = 256  # the usual level is measured over these, so fading signals are not crashes
_CRASH_RATIO = 2.5  # of the envelope to its usual level; noise passes it 2 % of the time
_WORTH_DOING = 0.04  # share of the band's power that must lie in crashes; noise has 1 %


def blank_static(band: Band) -> Floats:
    """Weights for the band's samples: 1 mostly, 0 in padding, and less in a crash.

    A strong signal hides crashes from this, but then it can bear them. The weak ones are served
    by calling it again once the strong ones are subtracted.
    """
    floats = band.samples.view(np.float32) ** 2
    power = floats[0::2] + floats[1::2]
    recorded = band.weights > 0
    envelope = np.convolve(power, _ENVELOPE, "same").reshape(-1, _BLOCK_SAMPLES)
    medians = np.sort(envelope[:, ::4], axis=1)[:, _BLOCK_SAMPLES // 8]
    padded = np.concatenate([medians[2:0:-1], medians, medians[-2:-4:-1]])
    usual = np.sort([padded[k : k + len(medians)] for k in range(5)], axis=0)[2]
    limit = np.where(usual > 0, _CRASH_RATIO * usual, np.float32(1e30))[:, None]
    clipped = np.minimum(envelope, limit)
    if clipped.sum() >= (1 - _WORTH_DOING) * envelope.sum():
        return recorded.astype(np.float32)
    ratio = (clipped + np.float32(1e-30)) / (envelope + np.float32(1e-30))
    weights = (ratio / (_CRASH_RATIO - (_CRASH_RATIO - 1) * ratio)).reshape(-1)
    return np.asarray(weights * recorded, np.float32)
