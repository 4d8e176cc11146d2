"""Branches are found from the variables that trials used."""

from smp_plugins.core import Variable
from smp_plugins.core.conditional.branches import find_branches
from smp_plugins.core.conditional.trial import Trial

VARIABLES = {"kind": Variable.category("kind", 3), **{n: Variable(n, 0, 1) for n in "xyz"}}


def trial(objective=1.0, **values):
    objectives = () if objective is None else (objective,)
    return Trial(0, {name: VARIABLES[name] for name in values}, values, objectives=objectives)


def outline(*trials):
    return [
        (dict(branch.selection), [variable.name for variable in branch.variables], branch.tried)
        for branch in find_branches(trials)
    ]


def test_a_category_that_decides_what_is_asked_selects():
    assert outline(trial(kind=0, x=0, y=0), trial(kind=1, x=1, z=0)) == [
        ({"kind": 0}, ["x", "y"], True),
        ({"kind": 1}, ["x", "z"], True),
        ({"kind": 2}, [], False),
    ]


def test_a_choice_that_stopped_short_is_set_apart_only_if_that_parts_no_results():
    first, short = trial(kind=0, x=0), trial(None, kind=1)
    assert outline(first, short)[:2] == [({"kind": 0}, ["x"], True), ({"kind": 1}, [], True)]
    assert outline(first, short, trial(kind=2, x=0)) == [({}, ["kind", "x"], True)]


def test_a_category_that_decides_nothing_is_a_variable():
    assert outline(trial(kind=0, x=0), trial(kind=1, x=1)) == [({}, ["kind", "x"], True)]
