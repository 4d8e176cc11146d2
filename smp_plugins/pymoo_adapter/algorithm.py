"""`SMP`: a pymoo problem in, populations out."""

import copy
import inspect
import os
from dataclasses import fields
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.individual import Individual, default_config
from pymoo.core.population import Population
from pymoo.core.problem import LoopedElementwiseEvaluation
from pymoo.core.result import Result
from pymoo.util.display.display import Display
from pymoo.util.misc import termination_from_tuple

from ..core import Engine, Options, Report, journal
from ..core.engine import restored
from ..core.history import State
from ..core.options import whole_number
from ..core.report import Run
from ..core.stopping import Stop
from . import checkpoint as checkpoints
from .coding import Coding, population
from .output import BestOutput
from .termination import OwnTermination, budget

OPTIONS = [option.name for option in fields(Options)]
HOST_KEYWORDS = {*inspect.signature(Algorithm.__init__).parameters, "progress"} - {"self", "kwargs"}
KEYWORDS = {*OPTIONS, *HOST_KEYWORDS, "batch_size", "checkpoint", "x0", "sampling"}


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
        self._options()
        self._stored: dict[str, Any] | None = None  # the journal, until it is replayed
        self._counts = {"asked": 0, "told": 0}
        self._queue: list[list[float]] = []  # points to offer before any new one
        self._crashed: list[list[float]] = []  # points whose evaluation has raised once
        self._stop: str | None = None
        self._forget()

    def _forget(self) -> None:
        """Reset what can be derived from the problem and the journal."""
        self._engine: Engine | None = None
        self._translator: Coding | None = None
        self._report: tuple[Any, Report] | None = None

    def _options(self) -> Options:
        """Validate the attributes, which keywords given to `minimize` overwrite."""
        self.batch_size = whole_number("batch_size", self.batch_size, 1)
        checkpoints.checked_path(self.checkpoint)
        return Options(**{name: getattr(self, name) for name in OPTIONS})

    @property
    def engine(self) -> Engine:
        """For the package's own modules, not for users."""
        if self._engine is None:
            if self._stored is None:
                raise RuntimeError("Call setup(problem) first.")
            self._engine, self._stored = restored(self._stored), None
        return self._engine

    @property
    def _coding(self) -> Coding:
        self._translator = self._translator or Coding(self.problem)
        return self._translator

    # Setting up

    def setup(self, problem: Any, **kwargs: Any) -> "SMP":
        _refuse_unknown(kwargs)
        self._translator = Coding(problem)
        if kwargs.get("termination") is None:
            kwargs["termination"] = self.termination or OwnTermination()
        self.output = self.output or BestOutput()
        try:
            return super().setup(problem, **{"verbose": self.verbose, **kwargs})
        except Exception:
            self.problem = None  # or `minimize` would take the set-up as done
            raise

    def _setup(self, problem: Any, **kwargs: Any) -> None:
        coding = self._coding
        budget(self.termination)
        self._engine = Engine(
            coding.variables,
            self._options(),
            constraints=coding.constraints,
            equalities=coding.equalities,
            equality_tol=default_config()["cv_eq"]["eps"],
        )
        self._initialize()
        self.is_initialized = True  # every iteration is alike, the first included
        path = checkpoints.checked_path(self.checkpoint)
        stored = path and checkpoints.load(path, self._checkpoint())
        if stored:
            self._resume(stored)
        self._take_given_points()
        if self.engine.history.results:
            self._set_optimum()
            self._check_stop()
        if stored and stored["n_eval"]:
            self.n_iter -= 1
            self.termination.update(self)
            self.n_iter += 1

    def _take_given_points(self) -> None:
        sampling = self.sampling
        if callable(sampling):
            count = 2 * len(self._coding.variables) + 1
            sampling = sampling(self.problem, count, random_state=np.random.default_rng(self.seed))
        given = self._coding.given(self.x0) + self._coding.given(sampling)
        for individual, point in [(each, self._coding.point(each.X)) for each in given]:
            if (result := self._coding.result(individual)) is not None:
                self._tell(individual, point, result)
            elif point.tolist() not in self._queue:
                self._queue.append(point.tolist())

    # Iterating

    def has_next(self) -> bool:
        self.termination = termination_from_tuple(self.termination)
        if self._stop and self.engine.stopping.finished():
            return False
        return super().has_next()

    def next(self) -> None:
        self._requeue_pending()  # nobody else will evaluate them
        infills = self.infill()
        looped = isinstance(self.problem.elementwise_runner, LoopedElementwiseEvaluation)
        singly = (self.problem.elementwise and looped) or self._crashed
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
        """Keep what was evaluated before an exception. A point that raises twice has failed."""
        self._tell_evaluated(infills)
        for individual in suspects:
            point = self._coding.point(individual.X)
            if self._coding.result(individual) is None and point.tolist() not in self._crashed:
                self._crashed.append(point.tolist())
            elif self._coding.result(individual) is None:
                self.evaluator.n_eval += 1
                self._tell_evaluated(population([self._coding.evaluated(point, None)]))
        self._requeue_pending()
        if self.engine.history.results:
            self._set_optimum()
        self._write_checkpoint()

    def _requeue_pending(self) -> None:
        history = self.engine.history
        pending = history.points.rows[history.pending].tolist()
        self._queue = [point for point in pending if point not in self._queue] + self._queue
        self._counts["asked"] = self._counts["told"] = self.evaluator.n_eval

    def _infill(self) -> Population:
        engine, history = self.engine, self.engine.history
        self.termination = termination_from_tuple(self.termination)
        spent = max(self._counts["asked"], self.evaluator.n_eval)
        points: list[Any] = []
        while len(points) < min(self.batch_size, budget(self.termination) - spent):
            if self._queue:
                point = np.array(self._queue.pop(0))
                engine.follow(point)
                if history.states[history.find(point) or 0] not in (State.DONE, State.FAILED):
                    points.append(point)
            elif (asked := engine.ask()) is not None:
                points.append(asked)
            else:
                break
        self._counts["asked"] = spent + len(points)
        return population([self._coding.individual(point) for point in points])

    def advance(self, infills: Any = None, **kwargs: Any) -> Any:
        if isinstance(infills, Individual):
            infills = [infills]
        return super().advance(population([] if infills is None else list(infills)), **kwargs)

    def _advance(self, infills: Any = None, **kwargs: Any) -> None:
        if not len(infills):
            self._requeue_pending()  # the caller has given up on whatever it still holds
        elif not self._tell_evaluated(infills):
            raise ValueError("tell needs evaluated individuals, and none of these has an F.")

    def _tell_evaluated(self, individuals: Population) -> int:
        coding, history = self._coding, self.engine.history
        told = [(each, coding.point(each.X), coding.result(each)) for each in individuals]
        told = [(each, point, result) for each, point, result in told if result is not None]
        before = len(history.results)
        for arguments in told:
            self._tell(*arguments)
        # Results set by hand count too, though pymoo's evaluator never saw them.
        self._counts["told"] += len(history.results) - before
        self.evaluator.n_eval = max(self.evaluator.n_eval, self._counts["told"])
        return len(told)

    def _tell(self, individual: Individual, point: Any, result: Any) -> None:
        history = self.engine.history
        before = history.best
        self.engine.tell(point, *result)
        self._crashed = [crashed for crashed in self._crashed if crashed != point.tolist()]
        failed = history.states[history.find(point) or 0] == State.FAILED
        individual.CV = np.array([np.inf]) if failed else None  # None drops a stale cached one
        if history.best != before:
            self.opt = population([individual])

    def _set_optimum(self) -> None:
        """`opt` is never empty, and `pop` is the best point with the newest ones."""
        history = self.engine.history
        if history.best is None:
            self.opt = population([self._coding.evaluated(history.points.rows[0], None)])
        newest = [each for each in (self.off if self.off is not None else []) if np.size(each.F)]
        self.pop = population([self.opt[0], *(each for each in newest if each is not self.opt[0])])

    def _check_stop(self) -> None:
        stopping = self.engine.stopping
        stop = stopping.finished()
        if stop is None and isinstance(self.termination, OwnTermination):
            stop = stopping.enough()
        self._stop = stop and stop.name
        if stop:
            self.termination.perc = 1.0

    def _post_advance(self) -> None:
        """As pymoo's, plus the engine's stops, the checkpoint, and a snapshot that is cheap."""
        self._write_checkpoint(iterations_ahead=1)
        self._set_optimum()
        self.termination.update(self)
        self._check_stop()
        self.display(self)
        if self.save_history:
            self.history.append(self._snapshot())
        self.callback(self)
        self.n_iter += 1

    def _snapshot(self) -> "SMP":
        snapshot = copy.copy(self)
        snapshot.history = snapshot.callback = snapshot.display = None
        snapshot.evaluator, snapshot.data = copy.copy(self.evaluator), copy.deepcopy(self.data)
        snapshot.termination = copy.deepcopy(self.termination)
        return snapshot

    # The result

    def _run(self) -> Run:
        return Run(self.engine, self._coding.params)

    def _individuals(self) -> list[Individual]:
        return [self._coding.evaluated(*result) for result in self.engine.results()]

    def result(self) -> Result:
        res = super().result()
        history = self.engine.history
        if history.best is None:
            res.opt = res.X = res.F = res.CV = res.G = res.H = None
        if self._stop:
            reason = Stop[self._stop].value
        elif self.evaluator.n_eval >= budget(self.termination):
            reason = f"the budget of {self.evaluator.n_eval} evaluations is spent"
        else:
            reason = "the termination criterion is met" if not self.has_next() else "it has not"
        if self._report is None or self._report[0] != (len(history.results), reason):
            self._report = (len(history.results), reason), self._run().report(reason)
        res.report, res.algorithm = self._report[1], self
        res.pop = population(self._individuals())
        res.success = history.eta < np.inf
        res.message = f"Stopped: {reason}."
        if history.best is None and history.results:
            res.message += " Every evaluation failed."
        elif not res.success:
            res.message += " No feasible point was found"
            res.message += "; return_least_infeasible=True returns the least infeasible one."
        return res

    # Storing

    def _checkpoint(self, iterations_ahead: int = 0) -> dict[str, Any]:
        return {
            **self.engine.__getstate__(),
            "problem": self.problem.name(),
            "n_eval": int(self.evaluator.n_eval),
            "n_iter": self.n_iter + iterations_ahead,
            "crashed": self._crashed,
        }

    def _write_checkpoint(self, iterations_ahead: int = 0) -> None:
        if path := checkpoints.checked_path(self.checkpoint):
            journal.write_file(path, self._checkpoint(iterations_ahead))

    def _resume(self, stored: dict[str, Any]) -> None:
        self._engine = restored(stored)
        self.evaluator.n_eval, self.n_iter = stored["n_eval"], stored["n_iter"]
        self._crashed = stored["crashed"]
        self._requeue_pending()
        history = self.engine.history
        if history.best is not None:
            self.opt = population([self._individuals()[history.results.index(history.best)]])

    def __getstate__(self) -> dict[str, Any]:
        """pymoo's attributes and the options as they are, and the rest as plain data."""
        state = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        own: dict[str, Any] = {
            "version": journal.VERSION,
            "stop": self._stop,
            "counts": dict(self._counts),
        }
        own["queue"], own["crashed"] = list(self._queue), list(self._crashed)
        own["journal"] = self._engine.__getstate__() if self._engine else self._stored
        if isinstance(self.termination, OwnTermination):
            own["own_termination"], state["termination"] = self.termination.perc, None
        if isinstance(self.output, BestOutput):
            own["own_output"], state["output"] = True, None
        if type(self.display) is Display:  # its progress bar cannot be copied
            own["verbose"], state["display"] = self.display.verbose, None
        return {**state, "smp": own}

    def __setstate__(self, state: dict[str, Any]) -> None:
        own = state.get("smp")
        journal.check_version(own, "The pickled SMP")
        assert own is not None
        self.__dict__.update({name: value for name, value in state.items() if name != "smp"})
        self._stored, self._stop, self._counts = own["journal"], own["stop"], own["counts"]
        self._queue, self._crashed = own["queue"], own["crashed"]
        self._forget()
        if "own_termination" in own:
            self.termination = OwnTermination()
            self.termination.perc = own["own_termination"]
        if "own_output" in own:
            self.output = BestOutput()
        if "verbose" in own:
            self.display = Display(self.output, verbose=own["verbose"])


def _refuse_unknown(keywords: dict[str, Any]) -> None:
    if unknown := sorted(set(keywords) - KEYWORDS):
        raise TypeError(
            f"SMP has no option {', '.join(unknown)}. It takes: {', '.join(sorted(KEYWORDS))}."
        )
