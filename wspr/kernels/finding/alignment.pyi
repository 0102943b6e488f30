from collections.abc import Sequence

from wspr.kernels.arrays import Bytes, Complex, Doubles, Fit, Floats, Samples

NARROW_SAMPLES: int

def align(
    bands: Sequence[Samples],
    fit: Fit,
    choices: Bytes,
    *,
    stretch: float,
    reach: int,
    min_score: float,
    min_best: float,
    scratch: Floats,
) -> tuple[bool, Fit, Floats, float, Doubles]: ...
def read_cells(narrowed: Floats, change: Fit) -> Complex: ...
