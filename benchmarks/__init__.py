"""Measurements of the decoder. CONTRIBUTING.md says when to run which."""
