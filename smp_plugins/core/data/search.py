"""What the engine asks of a search, and a scheduler of each of its parts."""

from typing import Protocol

from .arrays import Floats


class Search(Protocol):
    def propose(self) -> Floats | None:
        """The unit point it wants next, if any. Nothing is promised until `accept`."""

    def accept(self, record: int) -> None:
        """The last proposal is this record, whose result may or may not be in."""

    def absorb(self) -> None:
        """Take in whichever accepted records are no longer pending."""
