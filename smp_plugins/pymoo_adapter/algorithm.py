"""`SMP`: a pymoo problem in, populations out."""

import contextlib
import copy
import inspect
import logging
import os
import time
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields
from typing import Any, Literal

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import LoopedElementwiseEvaluation
from pymoo.core.result import Result
from pymoo.util.display.display import Display
from pymoo.util.misc import termination_from_tuple

from ..core import Options, Report
from ..core.history import journal
from ..core.history.history import State
from ..core.history.migrations import upgraded_algorithm
from ..core.problem.known_constraints import check_function
from ..core.problem.options import whole_number
from ..core.report.compose import report_of
from ..core.report.run import Run
from ..core.report.stopping import Stop
from ..warm_start import earlier_runs
from .checkpoint import Checkpoint, check_path
from .coding import Coding, population
from .evaluations import Evaluations
from .limits import warn_of_limits
from .output import BestOutput, FrontOutput, output_for
from .recheck import best_of, check_results
from .runners import evaluate_guarded, evaluate_single
from .termination import Generations, OwnTermination, budget

OPTIONS = [option.name for option in fields(Options)]
HOST_KEYWORDS = set(inspect.signature(Algorithm.__init__).parameters) - {"self", "kwargs"}
KEYWORDS = {
    *OPTIONS,
    *HOST_KEYWORDS,
    "progress",
    "pf",
    "constraint_names",
    "batch_size",
    "checkpoint",
    "check_stored",
    "x0",
    "warm_start",
    "sampling",
    "repair",
    "known_constraints",
}
# Attributes that are stored in another form, or not at all.
INTERNAL = {
    *(f"_SMP__{name}" for name in ("kept", "stop", "report", "n_judged", "begun", "timed")),
    *(f"_SMP__{name}" for name in ("unchecked", "file", "rescue", "n_saved")),
}
# Attributes that a snapshot need not copy deeply. The last two are those of pymoo's wrappers.
USUAL = {*KEYWORDS, *INTERNAL, *vars(Algorithm()), "__object__", "__super__"}


class SMP(Algorithm):
    """Global minimisation of one or several expensive objectives under constraints.

        res = minimize(problem, SMP(), ("n_eval", 200))
        print(res.X, res.F, res.report)

    Args:
        constraint_names: For the report and the plots: one for each column of G, and then of H.
        batch_size: Points for each iteration, to be evaluated side by side.
        checkpoint: A file written after each result or batch, and resumed from if it exists.
        check_stored: Whether to evaluate the best of the results from `checkpoint` or `sampling`
            again, and refuse them if the problem has changed.
        warm_start: Earlier runs of a related problem, as hints: a result, a checkpoint's path, an
            Optuna study, or a list of them.
        x0: A point to begin with.
        sampling: More such points: an array, a `Population` (its results are used if it is
            evaluated), or a `Sampling` operator.
        repair: A `Repair` operator, applied to each point before it is evaluated.
        known_constraints: Cheap limits, as a function of `x`. No point that is proposed makes one
            of its numbers positive. False drops those that a checkpoint's run had.
        **kwargs: What every pymoo algorithm takes. A `seed` gives another search.

    docs/reference.md describes the other arguments, which `SMPSampler` shares.
    """

    # Our private names begin with two underscores, so that those of a subclass cannot clash.

    # Set by pymoo, which has no types.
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
        gain_tol: float | None = None,
        constraint_names: Sequence[str] | None = None,
        batch_size: int = 1,
        checkpoint: str | os.PathLike[str] | None = None,
        check_stored: bool = True,
        warm_start: Any = None,
        x0: Any = None,
        sampling: Any = None,
        repair: Any = None,
        known_constraints: Callable[[Any], Any] | Literal[False] | None = None,
        **kwargs: Any,
    ) -> None:
        _refuse_unknown(kwargs)
        super().__init__(**kwargs)
        self.headroom, self.reliability = headroom, reliability
        self.exploration_steps, self.locality = exploration_steps, locality
        self.xtol, self.refine = xtol, refine
        self.curvature_bounds, self.gap_tol = curvature_bounds, gap_tol
        self.gain_tol, self.constraint_names = gain_tol, constraint_names
        self.batch_size, self.checkpoint = batch_size, checkpoint
        self.check_stored = check_stored
        self.x0, self.sampling, self.repair = x0, sampling, repair
        self.known_constraints, self.warm_start = known_constraints, warm_start
        self.progress = kwargs.get("progress", False)
        self.__options()
        self.__kept: Evaluations | None = None
        self.__stop: str | None = None  # the name of a `Stop`
        self.__report: tuple[Any, Report] | None = None
        self.__n_judged = 0  # evaluations that the termination has seen
        self.__begun = False  # `_initialize_advance` has been called
        self.__timed = False  # the clock of a time budget runs
        self.__unchecked: dict[str, int] = {}  # by their source, results to evaluate again
        self.__file: Checkpoint | None = None
        self.__rescue: Checkpoint | None = None  # for results that an exception would lose
        self.__n_saved = 0  # evaluations that are in the checkpoint

    def __options(self) -> Options:
        """Validate the attributes, which keywords given to `minimize` overwrite."""
        self.batch_size = whole_number("batch_size", self.batch_size, 1)
        check_path(self.checkpoint)
        if not isinstance(self.check_stored, bool | np.bool_):
            raise TypeError(f"check_stored must be True or False, not {self.check_stored!r}.")
        if self.repair is not None and (not callable(self.repair) or inspect.isclass(self.repair)):
            raise TypeError(f"repair must be a Repair operator, not {self.repair!r}.")
        options = Options(**{name: getattr(self, name) for name in OPTIONS})
        check_function(self.known_constraints, options)
        # Read at once, since `minimize` would copy a study or a result whole.
        if self.warm_start is not None:
            self.warm_start = earlier_runs(self.warm_start, options)
        return options

    @property
    def __evaluations(self) -> Evaluations:
        if self.__kept is None:
            raise RuntimeError("Call setup(problem) first.")
        return self.__kept

    def __run(self) -> Run:
        evaluations = self.__evaluations
        return Run(
            evaluations.engine.view,
            evaluations.coding.params,
            given_answers=evaluations.answers,
            start=evaluations.place_of_start(self.x0, sampled=callable(self.sampling)),
            slack=evaluations.slack,
        )

    _run = __run  # for `plots`

    # Setting up

    def setup(self, problem: Any, **kwargs: Any) -> "SMP":
        _refuse_unknown(kwargs.keys() - (vars(self).keys() - USUAL))  # a subclass may take more
        self.__release()
        self.__kept = self.__file = self.__rescue = None
        if kwargs.get("termination") is None:
            kwargs["termination"] = self.termination or OwnTermination()
        if not self.output or type(self.output) in (BestOutput, FrontOutput):
            self.output = output_for(problem)
        try:
            shown = {"verbose": self.verbose, "progress": self.progress}
            super().setup(problem, **{**shown, **kwargs})
            if self.__kept is None:  # pymoo's wrappers do not pass `_setup` on
                SMP._setup(self, problem)
        except BaseException:
            self.problem = None  # or `minimize` would take the set-up as done
            self.__release()
            raise
        return self

    def _setup(self, problem: Any, **kwargs: Any) -> None:
        coding = Coding(problem, self.constraint_names)
        budget(self.termination)
        self._initialize()
        self.is_initialized = True  # every iteration is alike, the first included
        self.__stop, self.__report, self.__begun, self.__timed = None, None, False, False
        options = self.__options()
        config = getattr(self.evaluator, "config", None) or Individual().config
        warn_of_limits(self, options, coding, config)
        fresh = coding.new_journal(options, config, self.warm_start or ())
        self.__kept = Evaluations(problem, fresh, self.known_constraints)
        if (file := self.__checkpoint_file()) and (stored := file.load(self.__checkpoint())):
            self.__resume(
                stored if self.warm_start is None else stored | {"earlier": fresh["earlier"]}
            )
        evaluations = self.__evaluations
        evaluations.engine.reseed(self.seed)
        self.__n_judged = self.__n_saved = evaluations.n_told
        n_resumed = len(evaluations.history.results)
        evaluations.begin_with(coding.given(self.x0) + coding.given(self.__sampled()))
        sources = {
            f"the checkpoint {file and file.path}": range(n_resumed),
            "sampling": range(n_resumed, len(evaluations.history.results)),
        }
        best = {source: best_of(evaluations.history, places) for source, places in sources.items()}
        self.__unchecked = {source: place for source, place in best.items() if place is not None}
        if evaluations.history.results:
            self._set_optimum()
            self.__check_stop()
        self.__release_if_ended()

    def __resume(self, stored: dict[str, Any]) -> None:
        self.__kept = evaluations = Evaluations(self.problem, stored, self.known_constraints)
        evaluations.resume()
        self.evaluator.n_eval, self.n_iter = evaluations.n_told, stored["n_iterations"]
        if evaluations.n_told:
            self.__generations().catch_up(evaluations.n_told, self.__as_after)
            self._set_optimum()
            self.start_time = time.time()  # loading takes nothing from a time budget
            self.__judge(evaluations.n_told)
        self.n_iter += 1

    def __sampled(self) -> Any:
        """An operator gives its points once in a run, since it may draw others each time."""
        evaluations = self.__evaluations
        if not callable(self.sampling):
            return self.sampling
        if evaluations.sampled:
            return None
        count, evaluations.sampled = 2 * len(evaluations.coding.variables) + 1, True
        random = np.random.default_rng(self.seed)
        return self.sampling(self.problem, count, random_state=random, algorithm=self)

    def __as_after(self, n_told: int) -> "SMP":
        evaluations, earlier = self.__evaluations, copy.copy(self)
        n_given = max(len(evaluations.individuals) - evaluations.n_told, 0)
        opt = evaluations.optimum.after(n_given + n_told)
        earlier.opt = earlier.pop = evaluations.optimum.sample(opt)
        return earlier

    # Iterating

    def run(self) -> Result:
        try:
            self.__check_stored()
            result = super().run()
        except BaseException:
            self.__save_elsewhere()
            raise
        finally:
            self.__release()
        if self.__rescue is not None:  # the run has gone on to its end
            self.__rescue.discard()
            self.__rescue = None
        return result

    def __check_stored(self) -> None:
        if self.check_stored and self.__unchecked:
            if self.has_next():
                self.__evaluations.engine.check_limits()
            count = self.evaluator.n_eval
            try:
                for source, place in self.__unchecked.items():
                    check_results(self.__evaluations, place, source, self.__evaluate_plainly)
            finally:
                self.evaluator.n_eval = count
        self.__unchecked = {}

    def __evaluate(self, individuals: Population) -> None:
        self.evaluator.eval(self.problem, individuals, algorithm=self)

    def __evaluate_plainly(self, individuals: Population) -> None:
        """A problem that has given values and no residuals is left untouched."""
        history = self.__evaluations.history
        if self.problem.elementwise and (history.residuals or not history.valued.any()):
            return evaluate_single(self.problem, individuals, self.__evaluate)
        self.__evaluate(individuals)

    def has_next(self) -> bool:
        self.termination = termination_from_tuple(self.termination)
        if self.__stop and self.__evaluations.stopping.finished():
            return False
        return super().has_next()

    def next(self) -> None:
        try:
            self.__check_stored()
            self.__evaluations.requeue_pending()  # nobody else will evaluate them
            infills = self.infill()
            self.__evaluate_batch(infills)
            try:
                self.advance(infills=infills)
            except (KeyboardInterrupt, SystemExit):
                self.__salvage(infills, [])
                raise
        except BaseException:
            self.__release()  # so that a new run can take over
            raise

    def __evaluate_batch(self, infills: Population) -> None:
        # One at a time where that costs nothing, so that an exception loses no result.
        looped = isinstance(self.problem.elementwise_runner, LoopedElementwiseEvaluation)
        singly = (self.problem.elementwise and looped) or self.__evaluations.crashed
        size = 1 if singly else max(len(infills), 1)
        for first in range(0, len(infills), size):
            part = infills[first : first + size]
            suspects: Any = []
            try:
                if first:
                    self.__write_checkpoint(self.n_iter - 1, finished=infills[:first])
                suspects = part
                if self.problem.elementwise and len(part) > 1:
                    evaluate_guarded(self.problem, part, self.__evaluate)
                else:
                    self.__evaluate_plainly(part)
            except BaseException as error:
                self.__salvage(infills, suspects if isinstance(error, Exception) else [])
                raise

    def __salvage(self, infills: Population, suspects: Any) -> None:
        self.__evaluations.tell(infills)
        self.__evaluations.suspect(suspects)
        self.__evaluations.requeue_pending()
        self.__count()
        if self.__evaluations.history.results:
            self._set_optimum()
        self.__write_checkpoint(self.n_iter - 1)

    def _infill(self) -> Population:
        if file := self.__checkpoint_file():
            file.hold(self.__evaluations.engine.__getstate__())
        if not self.__timed:
            self.start_time, self.__timed = time.time(), True
        self.termination = termination_from_tuple(self.termination)
        left = budget(self.termination) - max(self.__evaluations.n_asked, self.evaluator.n_eval)
        repair = None if self.repair is None else self.__repaired
        return population(self.__evaluations.ask(min(self.batch_size, left), repair))

    def __repaired(self, individual: Individual) -> Individual:
        # Seeded by the point, so that a resumed run draws what an unbroken one does.
        point = self.__evaluations.coding.numbers(individual.X)
        random = np.random.default_rng([int(self.seed or 0), zlib.crc32(point.tobytes())])
        one = population([individual])
        return self.repair(self.problem, one, random_state=random, algorithm=self)[0]

    def advance(self, infills: Any = None, **kwargs: Any) -> Any:
        if isinstance(infills, Individual):
            infills = [infills]
        infills = population([] if infills is None else list(infills))
        self.__unchecked = {}  # under ask and tell, the caller evaluates
        for individual in infills:  # `ask` has not seen those that the user made anew
            if individual.get("n_gen") is None:
                individual.set("n_gen", self.n_iter).set("n_iter", self.n_iter)
        if len(infills) and not self.__begun:  # the hook of subclasses and wrappers
            self._initialize_advance(infills=infills, **kwargs)
            self.__begun = True
        optimum = super().advance(infills, **kwargs)
        self.__evaluations.raise_fault()  # now that the results are safe
        return optimum

    def _advance(self, infills: Any = None, **kwargs: Any) -> bool:
        if not len(infills):
            self.__evaluations.requeue_pending()  # the caller has given up on what it holds
        elif not self.__evaluations.tell(infills):
            raise ValueError("tell needs evaluated individuals, and none of these has an F.")
        self.__count()
        return bool(self.__evaluations.history.results)

    def __count(self) -> None:
        """Results set by hand count too, though pymoo's evaluator never saw them."""
        self.evaluator.n_eval = max(self.evaluator.n_eval, self.__evaluations.n_told)

    def _set_optimum(self) -> None:
        """`opt` is never empty, and `pop` is `opt` with the newest individuals."""
        self.opt = opt = self.__evaluations.opt(lagging=True)
        newest = [each for each in (() if self.off is None else self.off) if np.size(each.F)]
        others = population([each for each in newest if each not in opt])
        self.pop = np.concatenate([opt, others]).view(Population)

    def __judge(self, before: int) -> None:
        """Update the termination, which has seen so many evaluations."""
        evaluations = self.__evaluations
        sample = evaluations.optimum.sample(self.opt)
        # Estimates never come to rest, so under noise rules by tolerance follow the values as told.
        noisy, optimum = evaluations.engine.view.diagnosis.noise, evaluations.optimum
        steady = optimum.sample(optimum.observed()) if noisy else sample
        self.__generations().update(self, steady, before, evaluations.n_told)
        self.__n_judged = evaluations.n_told
        if isinstance(self.output, FrontOutput):
            self.output.sample = sample

    def __generations(self) -> Generations:
        return Generations(self.termination, self.__evaluations.stopping.patience, self.batch_size)

    def __check_stop(self) -> None:
        stopping = self.__evaluations.stopping
        if isinstance(self.termination, OwnTermination):
            stop = stopping.enough(self.__evaluations.answers)
            self.termination.show(self.evaluator.n_eval / stopping.default_budget)
        else:
            stop = stopping.finished()
        self.__stop = stop and stop.name
        if stop:
            self.termination.perc = 1.0

    def _post_advance(self) -> None:
        """As pymoo's, plus the checkpoint, the engine's stops, and a snapshot that is cheap."""
        if not self.__evaluations.history.results:  # a wrapper drops what `_advance` returns
            return
        self._set_optimum()
        self.__write_checkpoint(self.n_iter)
        self.__judge(self.__n_judged)
        self.__check_stop()
        self.display(self)
        if self.save_history:
            self.history.append(self.__snapshot())
        self.callback(self)
        self.n_iter += 1
        self.__release_if_ended()

    def result(self) -> Result:
        if (answer := self.__evaluations.answers.now()) is not None:
            self.opt = self.__evaluations.opt(lagging=False)
        res = super().result()
        unsure = answer is not None and answer.is_unsure
        if answer is not None and answer.plausible and res.opt is None:  # as at a noisy equality
            res.opt = self.opt
            arrays = self.opt.get("X", "F", "CV", "G", "H")
            res.X, res.F, res.CV, res.G, res.H = (
                each if self.problem.n_obj > 1 else each[0] for each in arrays
            )
        history = self.__evaluations.history
        any_value = State.DONE in history.states
        ruled_out = res.opt is not None and self.__evaluations.is_ruled_out(res.opt[0])
        if not any_value or (ruled_out and not self.return_least_infeasible):
            res.opt = res.X = res.F = res.CV = res.G = res.H = None
        if self.__stop:
            reason = Stop[self.__stop].value
        elif self.evaluator.n_eval >= budget(self.termination):
            count = self.evaluator.n_eval
            reason = f"the budget of {count} evaluation{'s' * (count != 1)} is spent"
        else:
            reason = "not yet" if self.has_next() else "the termination criterion is met"
        moment = len(history.results), self.__evaluations.n_told, reason
        if self.__report is None or self.__report[0] != moment:
            self.__report = moment, report_of(self.__run(), reason)
        res.report, res.algorithm = self.__report[1], self
        res.pop = population(self.__evaluations.individuals)
        res.success = res.opt is not None and bool(res.opt[0].feas) and not (ruled_out or unsure)
        res.message = f"Stopped: {reason}."
        if history.results and not any_value:
            res.message += " Every evaluation failed."
        elif unsure and res.opt is not None:
            res.message += " In this noise no point is surely feasible; X is the likeliest."
        elif not res.success:
            res.message += " No feasible point was found"
            res.message += "; return_least_infeasible=True returns the least infeasible one."
        if not len(history.pending):  # under ask and tell, this is how a run ends
            self.__release()
        return res

    # Storing

    def __snapshot(self) -> "SMP":
        snapshot = copy.copy(self)
        snapshot.history = snapshot.callback = snapshot.display = None
        snapshot.evaluator, snapshot.data = copy.copy(self.evaluator), copy.deepcopy(self.data)
        snapshot.termination = copy.deepcopy(self.termination)
        added = {name: value for name, value in vars(self).items() if name not in USUAL}
        shared = {id(self): snapshot, id(self.problem): self.problem}
        snapshot.__dict__.update(copy.deepcopy(added, shared))
        return snapshot

    def __checkpoint(self, n_iterations: int = 0, finished: Any = ()) -> dict[str, Any]:
        identity = {
            "problem": self.problem.name(),
            "choices": self.__evaluations.coding.choice_names(),
            "labels": self.__evaluations.coding.choice_labels(),
        }
        return {**self.__evaluations.plain(finished), **identity, "n_iterations": n_iterations}

    def __checkpoint_file(self) -> Checkpoint | None:
        """It follows the attribute, which a user may set at any time."""
        check_path(self.checkpoint)
        given = None if self.checkpoint is None else os.fspath(self.checkpoint)
        if given != (self.__file and self.__file.given):
            self.__release()
            self.__file = None if given is None else Checkpoint(given)
        return self.__file

    def __write_checkpoint(self, n_iterations: int, finished: Any = ()) -> None:
        if file := self.__checkpoint_file():
            file.write(self.__checkpoint(n_iterations, finished))
            self.__n_saved = self.__evaluations.n_told

    def __save_elsewhere(self) -> None:
        """`minimize` works on a copy, which an exception takes with it."""
        if self.__kept is None or self.__kept.n_told <= self.__n_saved:
            return
        with contextlib.suppress(OSError):  # the exception on its way says more
            self.__rescue = self.__rescue or Checkpoint.temporary()
            journal.write_file(self.__rescue.path, self.__checkpoint(self.n_iter - 1))
            logging.getLogger("smp_plugins").warning(
                "The run was cut off after %d evaluations. To go on from them, pass checkpoint=%r.",
                self.__kept.n_told,
                str(self.__rescue.path),
            )

    def __release(self) -> None:
        if self.__file is not None:
            self.__file.release()

    def __release_if_ended(self) -> None:
        if self.__file is not None and not self.has_next():
            self.__release()

    def __getstate__(self) -> dict[str, Any]:
        """The attributes as they are, except that the engine is its journal."""
        state = {name: value for name, value in vars(self).items() if name not in INTERNAL}
        own: dict[str, Any] = {"version": journal.VERSION, "stop": self.__stop}
        own["n_judged"], own["begun"] = self.__n_judged, self.__begun
        own["timed"], own["unchecked"] = self.__timed, self.__unchecked
        own["file"] = self.__file and self.__file.stored()
        own["run"] = self.__kept and self.__kept.stored()
        if isinstance(self.termination, OwnTermination):
            own["progress"], state["termination"] = self.termination.perc, None
        if isinstance(self.output, BestOutput | FrontOutput):
            own["own_output"], state["output"] = True, None
        if type(self.display) is Display:  # its progress bar cannot be copied
            own["verbose"], state["display"] = self.display.verbose, None
        if "smp" in state:  # an attribute of a subclass
            own["displaced"] = {"smp": state["smp"]}
        return {**state, "smp": own}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgraded_algorithm(state)
        own = state["smp"]
        self.__dict__.update({name: value for name, value in state.items() if name != "smp"})
        self.__dict__.update(own.get("displaced", {}))
        self.__kept = own["run"] and Evaluations(self.problem, own["run"], self.known_constraints)
        self.__stop, self.__report = own["stop"], None
        self.__n_judged, self.__begun = own["n_judged"], own["begun"]
        self.__timed, self.__unchecked = own["timed"], own["unchecked"]
        self.__file = Checkpoint(*own["file"]) if own["file"] else None
        self.__rescue, self.__n_saved = None, own["run"]["n_told"] if own["run"] else 0
        if "progress" in own:
            self.termination = OwnTermination()
            self.termination.perc = own["progress"]
        if "own_output" in own:
            self.output = output_for(self.problem)
        if "verbose" in own:
            self.display = Display(self.output, verbose=own["verbose"])


def _refuse_unknown(keywords: Iterable[str]) -> None:
    if unknown := sorted(set(keywords) - KEYWORDS):
        raise TypeError(
            f"SMP has no option {', '.join(unknown)}. It takes: {', '.join(sorted(KEYWORDS))}."
        )
