"""What a fitted selector remembers, beyond its public attributes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FitRecord:
    """Pickles name this class. Keep its path, and give every new field a default."""

    alpha: float
    procedure: str
    n_competing: int
    resolution: float  # see `Labellings.resolution`
    effect: str  # which way round the effect is, in words
