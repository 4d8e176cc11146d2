"""Choose a classifier and tune it, by cross-validation. Needs scikit-learn.

Expect: model=svc
"""

import optuna
from sklearn.datasets import load_digits
from sklearn.model_selection import cross_val_score
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from smp_plugins import SMPSampler

images, digits = load_digits(n_class=5, return_X_y=True)


def accuracy(trial):
    if trial.suggest_categorical("model", ["svc", "tree"]) == "svc":
        model = SVC(
            C=trial.suggest_float("C", 1e-2, 1e3, log=True),
            gamma=trial.suggest_float("gamma", 1e-6, 1e-1, log=True),
        )
    else:
        model = DecisionTreeClassifier(max_depth=trial.suggest_int("depth", 2, 16), random_state=0)
    return cross_val_score(model, images, digits, cv=3).mean()


study = optuna.create_study(sampler=SMPSampler(), direction="maximize")
study.optimize(accuracy, n_trials=30)
print(study.sampler.report(study))
