"""Decode WSPR, the two-minute beacon signal of radio amateurs. See docs/api.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

try:
    import_module("wspr._encode")
except ModuleNotFoundError:
    raise ImportError(
        "wspr's compiled kernels are not built for this Python. In the checkout, run `make build` "
        "and use .venv/bin/python, or install it with `pip install .` and leave the checkout."
    ) from None

from wspr.errors import MessageError, RecordingError

if TYPE_CHECKING:
    from wspr.decoder.batch import Result, decode_many
    from wspr.decoder.decoder import Decoder, decode
    from wspr.decoder.stream import Stream
    from wspr.protocol.code import encode
    from wspr.spot import Spot, Spots

__version__ = "0.1.0"
__all__ = [
    "Decoder",
    "MessageError",
    "RecordingError",
    "Result",
    "Spot",
    "Spots",
    "Stream",
    "decode",
    "decode_many",
    "encode",
]

# Names load on first use, so that the command line can set up numpy before it is imported.
_HOMES = {
    "Decoder": "decoder.decoder",
    "Result": "decoder.batch",
    "Spot": "spot",
    "Spots": "spot",
    "Stream": "decoder.stream",
    "decode": "decoder.decoder",
    "decode_many": "decoder.batch",
    "encode": "protocol.code",
}


def __getattr__(name: str) -> Any:
    if name in ("explain", "protocol", "simulate", "stages"):
        return import_module(f"wspr.{name}")
    if name in _HOMES:
        return getattr(import_module(f"wspr.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'wspr' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "explain", "protocol", "simulate", "stages"]
