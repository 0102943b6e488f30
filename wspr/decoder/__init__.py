"""The one decoder: its settings, its pipeline and its memory. See docs/architecture.md."""
