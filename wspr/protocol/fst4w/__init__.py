"""FST4W: its messages, its code and its prior. See docs/protocol.md."""
