import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]
_Doubles = NDArray[np.float64]
_Complex = NDArray[np.complex64]
_Bytes = NDArray[np.uint8]
_Words = NDArray[np.uint64]
_Fields = tuple[float, ...]
_Summary = tuple[int, float, float]

PATH: str
PATHS: tuple[str, ...]
COLUMNS: int
SYMBOL_ROWS: int
MIN_ROWS: int
SEGMENTS: int
LEVELS: int
MODELS: int
NARROWED_FLOATS: int
MESSAGE_ROWS: int
GAINS_PER_SYMBOL: int
SEARCH_HOP: int
SCRATCH_FLOATS: int
OSD_SCRATCH_WORDS: int
REPLICA_DOUBLES: int

def fold_filter(
    before: _Floats,
    x: _Floats | NDArray[np.int16],
    taps: _Floats,
    stride: int,
    fold: _Complex,
    out: _Complex,
) -> None: ...
def next_frames(
    spectra: _Complex,
    power: _Floats,
    sums: _Floats,
    x: _Complex,
    weights: _Floats,
    window: _Floats,
    first: int,
    hop: int,
    frames: _Complex,
) -> None: ...
def bin_levels(
    sums: _Floats, n_frames: int, weights: _Floats, mean: _Floats, noise: _Floats
) -> None: ...
def steady_peaks(power: _Floats, mean: _Floats, noise: _Floats) -> list[int]: ...
def blank(x: _Complex, weights: _Floats, out: _Floats, scratch: _Floats) -> None: ...
def survey(power: _Floats, swell: _Floats, usual: _Floats, scratch: _Floats) -> float: ...
def find_patches(ratios: _Floats, trust: _Floats, gains: _Floats) -> None: ...
def correlate(x: _Complex, start: int, freq: float, drift: float, out: _Floats) -> None: ...
def search(
    power: _Floats,
    scale: _Floats,
    sync: _Bytes,
    first_start: int,
    n_starts: int,
    stride: int,
    first_bin: int,
    tracks: NDArray[np.int32],
    penalties: _Floats,
    best: _Floats,
    scratch: _Floats,
) -> None: ...
def match(
    excess: _Floats,
    offsets: NDArray[np.int32],
    first_start: int,
    n_starts: int,
    first_bin: int,
    n_bins: int,
) -> tuple[float, int, int]: ...
def align(
    x: _Complex,
    weights: _Floats,
    tones: _Bytes,
    known: bool,
    start: float,
    freq: float,
    drift: float,
    bend: float,
    reach: int,
    min_score: float,
    steps: _Doubles,
    narrowed: _Floats,
    scratch: _Floats,
    sync: _Bytes,
    models: _Floats,
    record: _Floats,
) -> tuple[bool, float, _Fields, _Summary]: ...
def read_cells(narrowed: _Floats, fields: _Fields, cells: _Complex) -> None: ...
def track(
    cells: _Complex,
    sync: _Bytes,
    models: _Floats,
    record: _Floats,
    scratch: _Floats,
    clarity: _Floats | None = None,
) -> _Summary: ...
def climb(
    narrowed: _Floats,
    fields: _Fields,
    steps: list[_Fields],
    height: float,
    word: _Words | None,
    model: int,
    sync: _Bytes,
    models: _Floats,
    record: _Floats,
    scratch: _Floats,
    clarity: _Floats | None = None,
) -> tuple[list[int], _Summary]: ...
def score_words(
    symbols: _Floats,
    models: _Floats,
    model: int,
    backward: _Floats,
    words: _Words,
    counted: _Words,
    out: _Floats,
) -> None: ...
def osd(
    llrs: _Floats,
    generator: _Words,
    tag_costs: _Floats,
    n_patterns: int,
    words: _Words,
    scratch: _Words,
) -> int: ...
def despread(
    x: _Complex,
    weights: _Floats,
    edges: _Doubles,
    freqs: _Doubles,
    phases: _Doubles,
    gains: _Complex,
    scratch: _Floats,
) -> None: ...
def subtract(
    x: _Complex, edges: _Doubles, freqs: _Doubles, phases: _Doubles, gains: _Complex, scale: float
) -> None: ...
def wiener(
    spectrum: _Complex,
    low: int,
    high: int,
    response: _Floats,
    filtered: _Complex,
    scratch: _Doubles,
) -> tuple[float, float, float]: ...
def take_out(
    x: _Complex,
    weights: _Floats,
    tones: _Bytes,
    phasors: _Floats,
    replica: _Doubles,
    gains: _Complex,
    scratch: _Floats,
) -> None: ...
