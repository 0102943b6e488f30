"""The static blanker: samples inside a crash of lightning count for less. The loops are in
csrc/blank.h."""

import numpy as np

from wspr import _dsp
from wspr.protocol.constants import SYMBOL_SAMPLES
from wspr.stages.band import Band, Floats


def blank_static(band: Band) -> Floats:
    """Weights for the band's samples: 1 mostly, 0 in padding, and less in a crash.

    A strong signal hides crashes from this, but then it can bear them. The weak ones are served
    by calling it again once the strong ones are subtracted.
    """
    weights = np.empty(len(band.samples), np.float32)
    _dsp.blank(*band, weights, np.empty(len(weights) // SYMBOL_SAMPLES, np.float32))
    return weights
