"""Imports follow the order of the folders, type-only and late ones too."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest

from tests.support import ROOT

# From the bottom up. Each imports only from itself and those before it.
CORE = [
    "arrays",
    "problem",
    "history",
    "paper",
    "bounds",
    "surrogates",
    "diagnosis",
    "earlier",
    "context",
    "trust_region",
    "strategies",
    "scheduler",
    "view",
    "spares",
    "engine",
    "report",
    "trials",
]
LAYERS = [
    *(f"smp_plugins.core.{name}" for name in CORE),
    "smp_plugins.core",
    "smp_plugins.warm_start",
    "smp_plugins",
]


def modules(package):
    paths = sorted((ROOT / package).rglob("*.py"))
    names = (".".join(path.relative_to(ROOT).with_suffix("").parts) for path in paths)
    return {name.removesuffix(".__init__"): path for name, path in zip(names, paths, strict=True)}


SOURCE = modules("smp_plugins")


def imports(path):
    package = ".".join(path.relative_to(ROOT).parent.parts)
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            named = (f"{base}.{alias.name}" for alias in node.names)
            yield from (name if name in SOURCE else base for name in named)


GRAPH = {module: set(imports(path)) for module, path in SOURCE.items()}
PAIRS = [(a, b) for a, imported in GRAPH.items() for b in imported if b.startswith("smp_plugins")]


def height(module):
    return next(k for k, layer in enumerate(LAYERS) if f"{module}.".startswith(f"{layer}."))


def test_no_import_goes_up():
    assert len(PAIRS) > len(SOURCE)
    assert [(a, b) for a, b in PAIRS if b not in SOURCE or height(b) > height(a)] == []


def test_adapters_import_neither_each_other_nor_the_search():
    outside = [
        (a.split("."), b.split(".")) for a, b in PAIRS if a.split(".")[1:2] not in ([], ["core"])
    ]
    assert [
        (a, b) for a, b in outside if b[1] not in (a[1], "core", "warm_start") and a[1] != "plots"
    ] == []
    assert [
        (a, b) for a, b in outside if {"surrogates", "trust_region", "strategies"} & set(b)
    ] == []


def test_the_scheduler_knows_no_strategy():
    known = {name for name in GRAPH["smp_plugins.core.scheduler"] if ".strategies." in name}
    assert {name.rpartition(".")[2] for name in known} == {
        "strategy",
        "gains",
        "multistart",
        "descents",
        "noise_test",
    }


def test_no_circle():
    assert set(TopologicalSorter(GRAPH).static_order()) >= SOURCE.keys()


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [
        ("smp_plugins/core", "pymoo optuna matplotlib"),
        ("smp_plugins/pymoo_adapter", "optuna"),
        ("smp_plugins/optuna_sampler", "pymoo"),
        ("smp_plugins", "testbed benchmarks"),
        ("testbed", "benchmarks"),
        ("tests", "benchmarks"),
    ],
)
def test_what_a_package_never_imports(package, forbidden):
    imported = {name.split(".")[0] for path in modules(package).values() for name in imports(path)}
    assert imported
    assert not imported & set(forbidden.split())


def test_each_part_of_the_core_has_a_place_and_each_folder_its_tests():
    core = ROOT / "smp_plugins/core"
    parts = [path for path in core.iterdir() if path.name[0] not in "._"]
    assert {path.stem for path in parts} == set(CORE)
    for folder in filter(lambda path: path.is_dir(), parts):
        assert list((ROOT / "tests/core" / folder.name).glob("test_*.py"))
