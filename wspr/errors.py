"""The exceptions that this package raises for bad input."""


class MessageError(ValueError):
    """Text that cannot be sent as a WSPR message."""


class RecordingError(ValueError):
    """A recording that cannot be read, or cannot be decoded as it was described."""


def printable(text: str) -> str:
    """Text with whatever would steer a terminal, or cannot be encoded, spelled out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
