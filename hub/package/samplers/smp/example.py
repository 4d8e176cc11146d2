"""Minimise x subject to x >= 5.

Expect: Best value: 5
"""

from pathlib import Path

import optuna
import optunahub

# From the registry, this is optunahub.load_module("samplers/smp").
module = optunahub.load_local_module("samplers/smp", registry_root=str(Path(__file__).parents[2]))
sampler = module.SMPSampler(constraints_func=lambda trial: [5 - trial.params["x"]])
study = optuna.create_study(sampler=sampler)
study.optimize(lambda trial: trial.suggest_float("x", -10, 10), n_trials=30)
print(sampler.report(study))
