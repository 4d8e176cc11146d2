"""`SMPSampler`: trials in, parameters out."""

import contextlib
import copy
import math
import threading
import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution, FloatDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.trial import FrozenTrial, TrialState

from ..core import Options, Report
from ..core.history import journal
from ..core.history.migrations import upgraded_sampler
from ..core.paper.published import check_dimension
from ..core.problem.designs import Draws, value_at
from ..core.problem.known_constraints import check_function
from ..core.problem.options import whole_number
from ..core.problem.space import Space, Variable, check_count
from ..core.report.run import Run
from ..core.report.stopping import Stop
from ..warm_start import earlier_runs
from . import coding, distributions
from .limits import Limits
from .private_api import partially_fixed, set_system_attr, whole_study
from .reader import StudyReader

MAX_CLASHES = 20  # with other workers in one trial; each retry steps further aside


class SMPSampler(BaseSampler):
    """Global optimisation of one or several expensive objectives under constraints.

        study = optuna.create_study(sampler=SMPSampler())
        study.optimize(objective, n_trials=100)
        print(study.sampler.report(study))

    It keeps nothing that the study does not: a fresh sampler carries on where another stopped.

    Args:
        known_constraints: Cheap limits, as a function of a dict of the parameters. No point that
            is proposed makes one of its numbers positive.
        constraints_func: Gives a finished trial's constraints, each feasible at or below zero.
            `trial.set_constraint` in the objective needs no argument. A study that had this or
            `known_constraints` goes on without it only if it is False.
        independent_sampler: Samples a parameter in the one trial that adds it. Where its range
            changes, it does so only if the nearest value in it would repeat a trial. The default
            is random.
        warn_independent_sampling: Whether that gives a warning, once for each parameter.
        warm_start: Earlier runs of a related problem, as hints: a study, a pymoo result, a
            checkpoint's path, or a list of them. The study keeps a copy, which False drops.
        seed: Gives another search, and the same one each time. Without it, every run is the same.

    docs/reference.md describes the other arguments, which `SMP` shares.
    """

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
        known_constraints: Callable[[dict[str, Any]], Any] | Literal[False] | None = None,
        constraints_func: Callable[[FrozenTrial], Any] | Literal[False] | None = None,
        independent_sampler: BaseSampler | None = None,
        warn_independent_sampling: bool = True,
        warm_start: Any = None,
        seed: int | None = None,
    ) -> None:
        self._options = Options(
            headroom=headroom,
            reliability=reliability,
            exploration_steps=exploration_steps,
            locality=locality,
            xtol=xtol,
            refine=refine,
            curvature_bounds=curvature_bounds,
            gap_tol=gap_tol,
            gain_tol=gain_tol,
        )
        if not (
            constraints_func is None or constraints_func is False or callable(constraints_func)
        ):
            raise TypeError(f"constraints_func must be callable, not {constraints_func!r}.")
        if not isinstance(independent_sampler, BaseSampler | None):
            raise TypeError(f"independent_sampler must be a sampler, not {independent_sampler!r}.")
        check_function(known_constraints, self._options)
        self._limits = Limits(known_constraints, constraints_func)
        self._independent_sampler = independent_sampler
        self._warn = bool(warn_independent_sampling)
        self._seed = None if seed is None else whole_number("seed", seed, 0)
        self._warm_start = None if warm_start is None else earlier_runs(warm_start, self._options)
        self._warned: set[str] = set()
        self._inferred: dict[int, set[str]] = {}  # by trial, until it is sampled
        self._lock = threading.RLock()
        self._in_use = False
        self._with_options(self._options)

    def _with_options(self, options: Options) -> "SMPSampler":
        """An ablation passes its own."""
        self._options, known_constraints = options, self._limits.known_constraints
        self._reader = StudyReader(self._options, known_constraints, self._warm_start)
        return self

    def __getstate__(self) -> dict[str, Any]:
        arguments = self._options.to_dict() | {
            **self._limits._asdict(),
            "independent_sampler": self._independent_sampler,
            "warn_independent_sampling": self._warn,
            "seed": self._seed,
            "warm_start": self._warm_start,
        }
        return {"version": journal.VERSION, "arguments": arguments}

    def __setstate__(self, state: dict[str, Any]) -> None:
        SMPSampler.__init__(self, **upgraded_sampler(state)["arguments"])

    def _opening_value(self, variable: Variable, turn: int, position: int) -> float:
        draws = Draws(self._seed if self._options.refine else None)
        return draws.opening_value(variable, turn, position)

    def report(self, study: Study) -> Report:
        """How good the study's best trials are. The study may have been loaded or still run."""
        with self._reading(study, running=False) as reader:
            return reader.report(study.metric_names)

    def _run_in(self, study: Study) -> Run:
        with self._reading(study, running=False) as reader:
            return reader.run(study.metric_names)

    @contextlib.contextmanager
    def _reading(
        self, study: Study, *, running: bool = True, beginning: int | None = None
    ) -> Iterator[StudyReader]:
        """The reader, up to date. An exception or an interrupt can leave its search half changed,
        so after any use that did not come to its end, it begins again from the storage."""
        with self._lock:
            if self._in_use:
                self._reader.forget()
            self._in_use = True
            self._reader.read(study, running=running, beginning=beginning)
            yield self._reader
            self._in_use = False

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        with self._reading(study, beginning=trial.number) as reader:
            known = reader.search.order.arranged(reader.distributions)
            space = {name: d for name, d in known.items() if not d.single()}
            self._inferred[trial.number] = set(space)
            return space

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        with self._reading(study, beginning=trial.number) as reader:
            # A heartbeat retry comes with the proposal of the trial that it repeats.
            point = coding.proposal_of(trial)
            # PartialFixedSampler shows itself only by taking its parameters out of the space.
            taken_out = self._inferred.pop(trial.number, set()) - search_space.keys()
            if point is None and search_space:
                point = self._propose(study, trial, reader, taken_out)
            if point is None:  # the space is used up, and Optuna lets no sampler decline
                variables = (distributions.variable(*item) for item in search_space.items())
                value = self._opening_value
                point = {v.name: value(v, trial.number, k) for k, v in enumerate(variables)}
            # What is left out reaches `sample_independent`, with the objective's own choices.
            return {
                name: distributions.external(search_space[name], value)
                for name, value in point.items()
                if name in search_space and not distributions.may_be_altered(search_space[name])
            }

    def _propose(
        self, study: Study, trial: FrozenTrial, reader: StudyReader, taken_out: set[str]
    ) -> dict[str, float] | None:
        """Publish a proposal, and give way if another worker turns out to have made the same."""
        fixed = coding.given_values(trial, reader.distributions)
        pinned = coding.internal_values(partially_fixed(study), reader.distributions)
        held = {n: value for n, value in (reader.latest | pinned | fixed).items() if n in taken_out}
        search, skip, point = reader.search, 0, None
        for _ in range(MAX_CLASHES):
            if (proposal := search.ask(fixed, held, skip, self._seed)) is None:
                own = fixed.keys() >= reader.distributions.keys()  # run as given
                return None if own else search.repeat(held | fixed)
            point = proposal.point
            retried = {n for n in search.holders(point) if not search.trials[n].whole}
            claim = coding.stored_proposal(point, proposal.proposer, self._seed)
            set_system_attr(study, trial, coding.PROPOSAL, claim)
            reader.read(study)
            others = search.holders(point) - retried - {trial.number}
            if proposal.repeats or not others:
                break
            skip = sum(n < trial.number and search.trials[n].running for n in others)
        return point

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        variable = distributions.variable(param_name, param_distribution)
        asked = {name: distributions.variable(name, d) for name, d in trial.distributions.items()}
        position = sum(each.levels > 1 for each in asked.values())
        check_count(position + 1)
        if not self._options.refine:
            check_dimension(position + 1)
        with self._reading(study) as reader:
            search = reader.search
            values = coding.given_values(trial, reader.distributions)
            seen = search.trials.get(trial.number)
            proposal = seen.proposal if seen else None
            if seen and seen.running and not search.order.is_placed(param_name, trial.number):
                order = coding.stored_order([*seen.order, param_name], self._seed)
                set_system_attr(study, trial, coding.ORDER, order)
                if caution := distributions.caution(param_name, param_distribution):
                    warnings.warn(caution, stacklevel=2)
            others = reader.params({**(proposal or {}), **values}) | trial.params
            value, cause = 0.0, None
            if proposal is not None and param_name in proposal:
                value = Space([variable]).nearest(np.array([proposal[param_name]]))[0]
                point = {**proposal, **values, param_name: value}
                if value != proposal[param_name] and search.holders(point) - {trial.number}:
                    cause = "its range has changed, and the nearest value in it has been tried"
            elif (
                proposal is None
                or param_name in reader.latest
                or search.opens_branch(asked, values)
            ):
                turn = search.turn(trial.number, param_name)
                hinted = None if turn else reader.earlier.best_value(param_name, param_distribution)
                value = self._opening_value(variable, turn, position) if hinted is None else hinted
            else:
                cause = "no earlier trial has asked for it"
        if cause is None:
            chosen = distributions.external(param_distribution, value)
        else:
            chosen = self._leave_to_independent(study, trial, param_name, param_distribution, cause)
        return self._limits.admitted(others, param_name, param_distribution, chosen)

    def _leave_to_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        name: str,
        distribution: BaseDistribution,
        cause: str,
    ) -> Any:
        seed = zlib.crc32(f"{self._seed or 0} {trial.number} {name}".encode())
        sampler = self._independent_sampler or RandomSampler(seed)
        if self._warn and name not in self._warned:
            self._warned.add(name)
            warnings.warn(
                f"Parameter {name!r} of trial {trial.number} is left to "
                f"{type(sampler).__name__}: {cause}.",
                stacklevel=2,
            )
        if sampler is self._independent_sampler:
            return sampler.sample_independent(study, trial, name, distribution)
        # Only a share of the range, since RandomSampler overflows on the widest ones.
        share = sampler.sample_independent(study, trial, name, FloatDistribution(0, 1))
        value = value_at(distributions.variable(name, distribution), share)
        return distributions.external(distribution, value)

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        """Refusals come here, since an enqueued trial is evaluated without asking the sampler."""
        try:
            with self._reading(study, beginning=trial.number) as reader:
                self._limits.check({option: had for option, (_, had) in reader.had.items()})
                if self._warm_start:
                    reader.earlier.check(reader.search, reader.distributions)
                reader.earlier.store(whole_study(study))
        except BaseException:
            study = whole_study(study)
            study.tell(trial.number, state=TrialState.FAIL)  # or it would run for ever
            if enqueued := trial.system_attrs.get("fixed_params"):
                study.enqueue_trial(enqueued, trial.user_attrs)
            raise
        self._limits.declare(study, trial)
        if self._independent_sampler is not None:
            self._independent_sampler.before_trial(study, trial)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        try:
            self._after_trial(study, trial, state, values)
        except KeyboardInterrupt as interrupt:
            # The evaluation is paid for, so its constraints are stored all the same. `optimize`
            # cannot pass on an interrupt from here (it raises UnboundLocalError), so it is stopped.
            self._after_trial(study, trial, state, values)
            try:
                study.stop()
            except RuntimeError:  # under ask and tell
                raise interrupt from None

    def _after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        ended = _ended(trial, state, values)
        if state == TrialState.COMPLETE:
            self._limits.evaluate(study, ended)
        else:
            with contextlib.suppress(Exception):  # it may lack what the function reads
                self._limits.evaluate(study, ended)
        if self._independent_sampler is not None:
            self._independent_sampler.after_trial(study, trial, state, values)
        self._check_residuals(study, ended)
        if self._warm_start and not trial.number:  # the first trial shows the variables
            with self._reading(study) as reader:
                reader.take(ended)
            reader.earlier.check(reader.search, reader.distributions)
        if self._options.gap_tol is not None and trial.params:
            with self._reading(study) as reader:
                reader.take(ended)
                stop = reader.search.follower().stopping.finished()
            if stop in (Stop.GAP, Stop.INFEASIBLE):
                with contextlib.suppress(RuntimeError):  # under ask/tell there is no loop to stop
                    study.stop()

    def _check_residuals(self, study: Study, ended: FrozenTrial) -> None:
        """Optuna stores the trial even if this raises."""
        if (residuals := coding.residuals_of(ended)) is None:
            return
        with self._reading(study, running=False) as reader:
            gaps = reader.search.gaps
        gaps.check_length(residuals)
        if gaps.spoils(residuals):
            set_system_attr(study, ended, coding.SPOILT, math.inf)

    def reseed_rng(self) -> None:
        if self._independent_sampler is not None:
            self._independent_sampler.reseed_rng()


def _ended(trial: FrozenTrial, state: TrialState, values: Sequence[float] | None) -> FrozenTrial:
    """A copy, as the study is about to store it."""
    ended = copy.copy(trial)
    ended.state, ended.values, ended.system_attrs = state, values, dict(trial.system_attrs)
    return ended
