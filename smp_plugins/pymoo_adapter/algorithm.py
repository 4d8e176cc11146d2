"""`SMP`: a pymoo problem in, populations out."""

import copy
import inspect
import os
from dataclasses import fields
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import LoopedElementwiseEvaluation
from pymoo.core.result import Result
from pymoo.util.display.display import Display
from pymoo.util.misc import termination_from_tuple

from ..core import Options, Report
from ..core.answer.report import Run
from ..core.answer.stopping import Stop
from ..core.data import journal
from ..core.data.options import whole_number
from . import checkpoint as checkpoints
from .coding import Coding, population
from .evaluations import Evaluations
from .output import BestOutput
from .termination import OwnTermination, budget

OPTIONS = [option.name for option in fields(Options)]
HOST_KEYWORDS = set(inspect.signature(Algorithm.__init__).parameters) - {"self", "kwargs"}
KEYWORDS = {
    *OPTIONS,
    *HOST_KEYWORDS,
    "progress",
    "pf",
    "batch_size",
    "checkpoint",
    "x0",
    "sampling",
}


class SMP(Algorithm):
    """Global minimisation of one expensive objective under constraints.

        res = minimize(problem, SMP(), ("n_eval", 200))
        print(res.X, res.F, res.report)

    Args:
        batch_size: Points for each iteration, to be evaluated side by side.
        checkpoint: A file written after each iteration, and resumed from if it exists.
        x0: A point to begin with.
        sampling: More such points: an array, a `Population` (its results are used if it is
            evaluated), or a `Sampling` operator.
        **kwargs: What every pymoo algorithm takes. `seed` affects only a `Sampling` operator.

    docs/options.md describes the other arguments, which `SMPSampler` shares.
    """

    problem: Any
    termination: Any
    output: Any

    def __init__(
        self,
        *,
        headroom: float = Options.headroom,
        reliability: float = Options.reliability,
        exploration_steps: int = Options.exploration_steps,
        locality: float = Options.locality,
        xtol: float = Options.xtol,
        refine: bool = Options.refine,
        curvature_bounds: Any = None,
        gap_tol: float | None = None,
        batch_size: int = 1,
        checkpoint: str | os.PathLike[str] | None = None,
        x0: Any = None,
        sampling: Any = None,
        **kwargs: Any,
    ) -> None:
        _refuse_unknown(kwargs)
        super().__init__(**kwargs)
        self.headroom, self.reliability = headroom, reliability
        self.exploration_steps, self.locality = exploration_steps, locality
        self.xtol, self.refine = xtol, refine
        self.curvature_bounds, self.gap_tol = curvature_bounds, gap_tol
        self.batch_size, self.checkpoint = batch_size, checkpoint
        self.x0, self.sampling = x0, sampling
        self.progress = kwargs.get("progress", False)
        self._options()
        self._kept: Evaluations | None = None
        self._stop: str | None = None  # the name of a `Stop`
        self._report: tuple[Any, Report] | None = None

    def _options(self) -> Options:
        """Validate the attributes, which keywords given to `minimize` overwrite."""
        self.batch_size = whole_number("batch_size", self.batch_size, 1)
        checkpoints.checked_path(self.checkpoint)
        return Options(**{name: getattr(self, name) for name in OPTIONS})

    @property
    def _evaluations(self) -> Evaluations:
        if self._kept is None:
            raise RuntimeError("Call setup(problem) first.")
        return self._kept

    def _run(self) -> Run:
        return Run(self._evaluations.engine.view, self._evaluations.coding.params)

    # Setting up

    def setup(self, problem: Any, **kwargs: Any) -> "SMP":
        _refuse_unknown(kwargs)
        if kwargs.get("termination") is None:
            kwargs["termination"] = self.termination or OwnTermination()
        self.output = self.output or BestOutput()
        try:
            shown = {"verbose": self.verbose, "progress": self.progress}
            return super().setup(problem, **{**shown, **kwargs})
        except Exception:
            self.problem = None  # or `minimize` would take the set-up as done
            raise

    def _setup(self, problem: Any, **kwargs: Any) -> None:
        coding = Coding(problem)
        budget(self.termination)
        self._initialize()
        self.is_initialized = True  # every iteration is alike, the first included
        self._kept = Evaluations(problem, coding.new_journal(self._options()))
        path = checkpoints.checked_path(self.checkpoint)
        if stored := path and checkpoints.load(path, self._checkpoint()):
            self._kept = Evaluations(problem, stored)
            self._kept.requeue_pending()
            self.evaluator.n_eval, self.n_iter = stored["n_told"], stored["n_iterations"]
            if self.evaluator.n_eval:
                self._set_optimum()
                self.termination.update(self)
            self.n_iter += 1
        sampling = self.sampling
        if callable(sampling):
            count = 2 * len(coding.variables) + 1
            sampling = sampling(problem, count, random_state=np.random.default_rng(self.seed))
        self._kept.begin_with(coding.given(self.x0) + coding.given(sampling))
        if self._kept.history.results:
            self._set_optimum()
            self._check_stop()

    # Iterating

    def has_next(self) -> bool:
        self.termination = termination_from_tuple(self.termination)
        if self._stop and self._evaluations.stopping.finished():
            return False
        return super().has_next()

    def next(self) -> None:
        self._evaluations.requeue_pending()  # nobody else will evaluate them
        infills = self.infill()
        # One at a time where that costs nothing, so that an exception loses no result.
        looped = isinstance(self.problem.elementwise_runner, LoopedElementwiseEvaluation)
        singly = (self.problem.elementwise and looped) or self._evaluations.crashed
        size = 1 if singly else max(len(infills), 1)
        for first in range(0, len(infills), size):
            part = infills[first : first + size]
            try:
                self.evaluator.eval(self.problem, part, algorithm=self)
            except BaseException as error:
                self._salvage(infills, part if isinstance(error, Exception) else [])
                raise
        self.advance(infills=infills)

    def _salvage(self, infills: Population, suspects: Any) -> None:
        self._evaluations.tell(infills)
        self._evaluations.suspect(suspects)
        self._evaluations.requeue_pending()
        self._count()
        if self._evaluations.history.results:
            self._set_optimum()
        self._write_checkpoint(self.n_iter - 1)

    def _infill(self) -> Population:
        self.termination = termination_from_tuple(self.termination)
        left = budget(self.termination) - max(self._evaluations.n_asked, self.evaluator.n_eval)
        return population(self._evaluations.ask(min(self.batch_size, left)))

    def advance(self, infills: Any = None, **kwargs: Any) -> Any:
        if isinstance(infills, Individual):
            infills = [infills]
        return super().advance(population([] if infills is None else list(infills)), **kwargs)

    def _advance(self, infills: Any = None, **kwargs: Any) -> bool:
        if not len(infills):
            self._evaluations.requeue_pending()  # the caller has given up on what it holds
        elif not self._evaluations.tell(infills):
            raise ValueError("tell needs evaluated individuals, and none of these has an F.")
        self._count()
        return bool(self._evaluations.history.results)

    def _count(self) -> None:
        """Results set by hand count too, though pymoo's evaluator never saw them."""
        self.evaluator.n_eval = max(self.evaluator.n_eval, self._evaluations.n_told)

    def _set_optimum(self) -> None:
        """`opt` is never empty, and `pop` is the best point with the newest ones."""
        best = self._evaluations.best()
        newest = [each for each in (() if self.off is None else self.off) if np.size(each.F)]
        self.opt = population([best])
        self.pop = population([best, *(each for each in newest if each is not best)])

    def _check_stop(self) -> None:
        stopping = self._evaluations.stopping
        stop = stopping.finished()
        if isinstance(self.termination, OwnTermination):
            stop = stop or stopping.enough()
            self.termination.show(self.evaluator.n_eval / stopping.default_budget)
        self._stop = stop and stop.name
        if stop:
            self.termination.perc = 1.0

    def _post_advance(self) -> None:
        """As pymoo's, plus the checkpoint, the engine's stops, and a snapshot that is cheap."""
        self._write_checkpoint(self.n_iter)
        self._set_optimum()
        self.termination.update(self)
        self._check_stop()
        self.display(self)
        if self.save_history:
            self.history.append(self._snapshot())
        self.callback(self)
        self.n_iter += 1

    def result(self) -> Result:
        res = super().result()
        history = self._evaluations.history
        if history.incumbent.record is None:
            res.opt = res.X = res.F = res.CV = res.G = res.H = None
        if self._stop:
            reason = Stop[self._stop].value
        elif self.evaluator.n_eval >= budget(self.termination):
            reason = f"the budget of {self.evaluator.n_eval} evaluations is spent"
        else:
            reason = "not yet" if self.has_next() else "the termination criterion is met"
        if self._report is None or self._report[0] != (len(history.results), reason):
            self._report = (len(history.results), reason), self._run().report(reason)
        res.report, res.algorithm = self._report[1], self
        res.pop = population(self._evaluations.individuals())
        res.success = history.incumbent.feasible
        res.message = f"Stopped: {reason}."
        if history.incumbent.record is None and history.results:
            res.message += " Every evaluation failed."
        elif not res.success:
            res.message += " No feasible point was found"
            res.message += "; return_least_infeasible=True returns the least infeasible one."
        return res

    # Storing

    def _snapshot(self) -> "SMP":
        snapshot = copy.copy(self)
        snapshot.history = snapshot.callback = snapshot.display = None
        snapshot.evaluator, snapshot.data = copy.copy(self.evaluator), copy.deepcopy(self.data)
        snapshot.termination = copy.deepcopy(self.termination)
        return snapshot

    def _checkpoint(self, n_iterations: int = 0) -> dict[str, Any]:
        identity = {
            "problem": self.problem.name(),
            "choices": self._evaluations.coding.choice_names(),
        }
        return {**self._evaluations.stored(), **identity, "n_iterations": n_iterations}

    def _write_checkpoint(self, n_iterations: int) -> None:
        if path := checkpoints.checked_path(self.checkpoint):
            journal.write_file(path, self._checkpoint(n_iterations))

    def __getstate__(self) -> dict[str, Any]:
        """pymoo's attributes and the options as they are, and the rest as plain data."""
        state = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        own: dict[str, Any] = {"version": journal.VERSION, "stop": self._stop}
        own["run"] = self._kept and self._kept.stored()
        if isinstance(self.termination, OwnTermination):
            own["progress"], state["termination"] = self.termination.perc, None
        if isinstance(self.output, BestOutput):
            own["own_output"], state["output"] = True, None
        if type(self.display) is Display:  # its progress bar cannot be copied
            own["verbose"], state["display"] = self.display.verbose, None
        return {**state, "smp": own}

    def __setstate__(self, state: dict[str, Any]) -> None:
        own = state.get("smp", {})
        journal.check_version(own, "The pickled SMP")
        self.__dict__.update({name: value for name, value in state.items() if name != "smp"})
        self._kept = own["run"] and Evaluations(self.problem, own["run"])
        self._stop, self._report = own["stop"], None
        if "progress" in own:
            self.termination = OwnTermination()
            self.termination.perc = own["progress"]
        if "own_output" in own:
            self.output = BestOutput()
        if "verbose" in own:
            self.display = Display(self.output, verbose=own["verbose"])


def _refuse_unknown(keywords: dict[str, Any]) -> None:
    if unknown := sorted(set(keywords) - KEYWORDS):
        raise TypeError(
            f"SMP has no option {', '.join(unknown)}. It takes: {', '.join(sorted(KEYWORDS))}."
        )
