"""Spots on their way out: as text, into wsprd's files, and to WSPRnet."""
