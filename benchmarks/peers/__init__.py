"""The peers, each with the settings that its manual advises for small budgets."""

from functools import partial

from optuna import samplers

from benchmarks.peers import (
    dlib_peer,
    dycors,
    least_squares,
    lq_cma,
    nomad,
    optuna_peers,
    pymoo_peers,
    scipy_peers,
)
from benchmarks.solver import Solver

_GP = partial(samplers.GPSampler, deterministic_objective=True)

PEERS = {
    "COBYQA restarts": Solver(scipy_peers.cobyqa, needs=("scipy._lib.cobyqa",)),
    "SLSQP restarts": Solver(scipy_peers.slsqp),
    "Nelder-Mead": Solver(scipy_peers.nelder_mead),
    "SciPy direct": Solver(scipy_peers.direct),
    "SciPy shgo": Solver(scipy_peers.shgo),
    "SciPy least_squares": Solver(least_squares.trust_region_reflective),
    "DFO-LS": Solver(least_squares.dfo_ls, needs=("dfols",)),
    "lq-CMA-ES": Solver(lq_cma.minimise, needs=("cma",)),
    "NOMAD": Solver(nomad.minimise, nomad.front, needs=("PyNomad",)),
    "dlib": Solver(dlib_peer.minimise, needs=("dlib",)),
    "DYCORS": Solver(dycors.minimise, needs=("pySOT.strategy",)),
    "pymoo DE": Solver(pymoo_peers.de),
    "pymoo GA": Solver(pymoo_peers.ga),
    "pymoo CMA-ES": Solver(pymoo_peers.cma_es),
    "pymoo ISRES": Solver(pymoo_peers.isres),
    "pymoo NSGA-II": Solver(pymoo_peers.nsga2, pymoo_peers.nsga2_front),
    "Optuna GP": Solver(
        partial(optuna_peers.minimise, _GP),
        partial(optuna_peers.front, _GP),
        samplers.GPSampler,
        needs=("torch",),
    ),
    "Optuna TPE": optuna_peers.solver(samplers.TPESampler),
    "Optuna CMA-ES": Solver(optuna_peers.cma_es, study=samplers.CmaEsSampler, needs=("cmaes",)),
    "Optuna Random": optuna_peers.solver(samplers.RandomSampler),
}
