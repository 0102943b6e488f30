"""A section of an explanation, and the stages of the receiver that it may belong to."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDE_INCHES, NARROW_INCHES = 8.6, 3.9
# The blocks of the diagram, in order, with what each does.
STAGES = {
    "Listen": "split the sound by time and frequency",
    "Search": "find where the sync pattern shows",
    "Align": "pin down start, frequency and drift",
    "Measure": "read four tones in every symbol",
    "Track": "follow the fading, and weigh each bit",
    "Decode": "find the code word that fits best",
    "Judge": "decide whether to believe it",
    "Unpack": "turn 50 bits into a message",
    "Subtract": "remove it, and search again",
}


@dataclass(frozen=True, slots=True)
class Section:
    """A title, how to read it, and a table, a picture or both.

    `text` is the problem that it solves, `look` what to look for in the picture, and `finding` what
    this signal's numbers mean. `data` has the arrays behind the picture, and `table` has its
    headings in its first row.
    """

    title: str
    text: str
    table: Sequence[Sequence[str]] = ()
    data: Mapping[str, Any] = field(default_factory=dict)
    draw: "Callable[..., None] | None" = None
    height_inches: float = 3.4
    look: str = ""
    finding: str = ""
    terms: Mapping[str, str] = field(default_factory=dict)  # that first appear here
    stage: str = ""  # one of `STAGES`
    lost_at: str = ""  # the stage at which the signal that is followed was lost
    preface: "Section | None" = None  # that comes first, with the block diagram

    def figure(self, width_inches: float = WIDE_INCHES) -> "Figure":
        """The picture, as a matplotlib figure."""
        if not self.draw:
            raise ValueError(f"the section {self.title!r} has no picture")
        try:
            from matplotlib.figure import Figure
        except ImportError:
            raise ImportError(
                "pictures need matplotlib: pip install 'wspr-decoder[plot]'"
            ) from None
        figure = Figure((width_inches, self.height_inches), layout="constrained")
        self.draw(figure, **self.data)
        return figure
