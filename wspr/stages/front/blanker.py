"""The static blanker: samples inside a crash of lightning count for less."""

from wspr.kernels.arrays import Floats
from wspr.kernels.front.noise import blank
from wspr.stages.band import Band


def blank_static(band: Band) -> Floats:
    """Weights for the band's samples: 1 mostly, 0 in padding, and less in a crash.

    A strong signal hides crashes from this, but then it can bear them. The weak ones are served
    by calling it again once the strong ones are subtracted.
    """
    return blank(band)
