"""Tables and pictures of what the decoder did. Pictures need matplotlib."""

from wspr.explain.lessons import encoding_steps, sequential_comparison, viterbi_example
from wspr.explain.page import as_html, as_text
from wspr.explain.section import Section
from wspr.explain.slot import explain

__all__ = [
    "Section", "as_html", "as_text", "encoding_steps", "explain", "sequential_comparison",
    "viterbi_example",
]  # fmt: skip
