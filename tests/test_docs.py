"""Every example, and every Python block of the docs, runs."""

import os
import re
from inspect import signature

import pytest

import smp_plugins
from smp_plugins import core
from tests.support import ROOT, run_python

PAGES = [
    *sorted(ROOT.glob("*.md")),
    *sorted(ROOT.glob("docs/*.md")),
    *ROOT.glob("hub/**/README.md"),
]
EXAMPLES = [*sorted(ROOT.glob("examples/*.py")), *ROOT.glob("hub/**/example.py")]


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def name(path):
    return str(path.relative_to(ROOT))


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=name)
@pytest.mark.slow
def test_a_pages_blocks_run_in_order(page, tmp_path):
    script = tmp_path / "page.py"
    script.write_text("\n".join(blocks(page)))
    assert run_python(script, cwd=tmp_path)


@pytest.mark.parametrize("example", EXAMPLES, ids=name)
@pytest.mark.slow
def test_an_example_finds_its_answer(example, tmp_path):
    if "postgresql" in example.name and "SMP_POSTGRESQL_URL" not in os.environ:
        pytest.skip("no PostgreSQL server is configured: set SMP_POSTGRESQL_URL")
    expected = re.search(r"^Expect: (.*)$", example.read_text(), re.MULTILINE)[1]
    assert expected in " ".join(run_python(example, cwd=tmp_path).split())


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    broken = []
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        if not path.exists() or (anchor and anchor not in anchors(path)):
            broken.append((target, anchor))
    assert broken == []


def test_the_reference_has_every_public_name():
    text = (ROOT / "docs/reference.md").read_text()
    options = {
        *signature(smp_plugins.SMP).parameters,
        *signature(smp_plugins.SMPSampler).parameters,
    }
    names = {*smp_plugins.__all__, *core.__all__, *options, *smp_plugins.Report().to_dict()}
    assert {name for name in names if not re.search(rf"`{name}[`(]", text)} == {"kwargs"}
