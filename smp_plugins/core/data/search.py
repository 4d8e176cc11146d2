"""The interface of a search. The scheduler is one, and so is everything that it gives turns."""

from typing import Protocol

from .arrays import Floats


class Search(Protocol):
    def propose(self) -> Floats | None:
        """The unit point it wants next, if any. Nothing is promised until `accept`."""

    def accept(self, record: int) -> None:
        """The last proposal is this record, whose result may or may not be in.

        A known point costs no turn, so the next proposal must be another.
        """

    def absorb(self) -> None:
        """Take in whichever accepted records are no longer pending."""
