"""The exceptions that this package raises for bad input."""


class MessageError(ValueError):
    """Text that cannot be sent as a WSPR message."""


class RecordingError(ValueError):
    """A recording that cannot be read, or cannot be decoded as it was described."""
