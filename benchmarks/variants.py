"""The product as a solver of the comparison, and the variants of its ablation.

The product's runs note which parts act in them. A variant is run only there, since elsewhere it
would repeat the product.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from benchmarks.product import solver_of, with_options
from smp_plugins import SMPSampler
from smp_plugins.core import Options
from smp_plugins.core.problem.parts import Part
from smp_plugins.core.strategies.portfolio import STRATEGIES
from smp_plugins.core.strategies.strategy import Strategy

NAMES = [strategy.__name__ for strategy in STRATEGIES]
PARTS = [*NAMES, *(part.value for part in Part)]


@dataclass(frozen=True, kw_only=True)
class Ablated(Options):
    without: str | None = None
    asked: set = field(default_factory=set)
    listeners: list[Callable] = field(default_factory=list)  # each hears of a part's first act

    def uses(self, part):
        if (name := getattr(part, "value", part)) not in NAMES:
            self.note(name)
        return name != self.without

    def note(self, name):
        if name not in self.asked:
            self.asked.add(name)
            for notify in self.listeners:
                notify(name)


def _solver(options):
    return solver_of(options, lambda seed: SMPSampler(seed=seed)._with_options(options))


def _watch(notify):
    """A strategy acts when it first has a turn. This runs in a process of the run's own."""
    _WATCHED.listeners.append(notify)
    pay_for = Strategy.pay_for

    def noted(strategy, *arguments):
        _WATCHED.note(type(strategy).__name__)
        pay_for(strategy, *arguments)

    Strategy.pay_for = noted


_WATCHED = Ablated()
SMP = replace(_solver(_WATCHED), prepare=_watch)
VARIANTS = {
    **{f"no {name}": replace(_solver(Ablated(without=name)), lacks=name) for name in PARTS},
    "refine=False": with_options(refine=False),
}
