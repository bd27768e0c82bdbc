"""What a printed map has besides its data."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PrintStyle:
    width_cm: float = 18.0
    titled: bool = True  # journals set the caption themselves
    names: str = "marked"  # "none", "marked" or "all"
    scale_bar: bool = False
    north_arrow: bool = False
    greyscale: bool = False
    arrows: bool = True  # to and from a unit that is selected alone
    selection_label: str = "Selected"
