from wspr.kernels.arrays import Bytes, Complex, Doubles, Fit, Floats, Samples

_Waveform = tuple[Doubles, Doubles, Doubles]
_Peak = dict[str, float]

def despread(band: Samples, waveform: _Waveform, scratch: Floats, glide: float = 0) -> Complex: ...
def subtract(
    x: Complex, waveform: _Waveform, gains: Complex, scale: float, glide: float = 0
) -> None: ...
def wiener(
    spectrum: Complex, filtered: Complex, *, low: int, high: int
) -> tuple[Floats, _Peak]: ...
def take_out(
    band: Samples,
    tones: Bytes,
    fit: Fit,
    *,
    spacing: float,
    stretch: float,
    glide: float,
    scratch: Floats,
) -> tuple[Fit, float, _Peak, _Waveform, Complex]: ...
def notch_width(gains: Complex, noise: float, scratch: Floats) -> float: ...
def thin_cells(kept: Floats, fit: Fit, waveform: _Waveform, width: float) -> None: ...
