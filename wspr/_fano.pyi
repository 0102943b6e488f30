import numpy as np
from numpy.typing import NDArray

def fano(
    branch_metrics: NDArray[np.int32],
    delta: int,
    max_cycles: int,
    moves: NDArray[np.int64] | None = None,
) -> tuple[int | None, int, int, int]: ...
def llr_metrics(
    llrs: NDArray[np.float32], scale: float, bias: float, max_llr: float, out: NDArray[np.int32]
) -> None: ...
