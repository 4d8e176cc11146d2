"""An engine that shares its branch with the search of the whole space."""

from collections.abc import Mapping
from typing import Any

from ..data.arrays import Floats
from ..engine import Engine
from ..explore.scheduler import Scheduler
from .trial import LOCAL


class BranchEngine(Engine):
    """It is never stored: the study is its journal, and says who proposed each point."""

    proposer: str | None = None  # of the point that is asked for or followed next

    def next_point(self) -> Floats | None:
        unit = self._wanted()
        return None if unit is None else self._space.decode(unit)

    def ask(self, fixed: Mapping[int, float] | None = None, **keywords: Any) -> Floats | None:
        if self.proposer == LOCAL and self.next_point() is None:
            return None  # and no spare point
        return super().ask(fixed, **keywords)

    def _proposal(self) -> Floats | None:
        if self.proposer is None or not isinstance(self._search, Scheduler):
            return super()._proposal()
        return self._search.propose(local=True) if self.proposer == LOCAL else None
