"""What the pilot hands to ``init``."""

from dataclasses import dataclass, field

from quakesieve.config.keys import Tree
from quakesieve.traveltimes.models import LayeredModel

FOLLOWS_THE_BAND = "It follows the band."


@dataclass
class Choices:
    settings: Tree = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    """By dotted key. The key "" says what the pilot looked at."""
    model: LayeredModel | None = None
    """One that fits the sample clearly better than the model that the pilot began with."""
