import testbed  # noqa: F401, I001  (first: it limits linear algebra to one thread)
import optuna
import pytest


@pytest.fixture(autouse=True)
def quiet_optuna():
    optuna.logging.set_verbosity(optuna.logging.ERROR)
