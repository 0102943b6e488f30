import numpy as np
from numpy.typing import NDArray

from wspr.kernels.arrays import Complex, Floats, Samples

def fold_filter(
    before: Floats,
    x: Floats | NDArray[np.int16],
    *,
    taps: Floats,
    fold: Complex | None,
    stride: int,
    n_out: int,
) -> Complex: ...
def peak(x: Floats | NDArray[np.int16]) -> float: ...
def fill_band(given: Complex, gain: float, n: int) -> Samples: ...
def count_over(x: Floats | NDArray[np.int16], least: float, edges: list[int]) -> list[int]: ...
