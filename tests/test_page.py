"""The pictures of many variables, and the page that holds them all."""

import base64
import io
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import optuna
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from pymoo.optimize import minimize

from smp_plugins import (
    SMP,
    SMPSampler,
    plot_constraints,
    plot_convergence,
    plot_slices,
    write_report,
)
from testbed import fits, noisy
from tests.support import Filled, box, run_optuna, run_pymoo, slow


def design(x):
    return [1 + (x - 0.3) ** 2 @ [1, 2, 3], 0.5 - x[0], x[1] - 0.8]


@pytest.fixture(scope="module")
def designed():
    return run_pymoo(box(design, [0] * 3, [1] * 3, 2), 70, constraint_names=["low", "high"])[0]


def rendered(plot, *arguments):
    figure = plot(*arguments, figure=Figure())
    figure.savefig(io.BytesIO())
    return figure.axes


def test_slices_follow_the_function_and_show_its_limits(designed):
    panels = rendered(plot_slices, designed)
    assert [ax.get_xlabel() for ax in panels] == ["x[0]", "x[1]", "x[2]"]
    for k, ax in enumerate(panels):
        x, y = ax.lines[0].get_data()
        truth = [design(np.where(np.arange(3) == k, at, designed.X))[0] for at in x]
        assert y == pytest.approx(truth, abs=0.1)
    shaded = [
        [c.get_paths()[0].vertices[:, 0] for c in ax.collections if "limit" in c.get_label()]
        for ax in panels
    ]
    spans = [[(x.min(), x.max()) for x in own] for own in shaded]
    assert spans == [[pytest.approx((0, 0.5), abs=0.03)], [pytest.approx((0.8, 1), abs=0.03)], []]
    assert (panels[0].get_title("left"), panels[1].get_title("right")) == ("low", "high")


def test_a_constraints_history_has_every_value(designed):
    (ax,) = rendered(plot_constraints, designed, ["high"])
    met, violated, answer = (each.get_offsets() for each in ax.collections)
    assert violated[:, 1].min() > 0 >= met[:, 1].max()
    assert [y for _, y in sorted([*met.tolist(), *violated.tolist()])] == [
        *designed.pop.get("G")[:, 1]
    ]
    assert answer[0, 1] == designed.G[1]


@pytest.mark.parametrize(
    ("plot", "cause"), [(plot_slices, "do not yet show"), (plot_constraints, "no constraint")]
)
def test_a_picture_with_nothing_to_show_says_so(plot, cause):
    with pytest.raises(ValueError, match=cause):
        plot(run_pymoo(box(lambda x: [x[0]], [0] * 3, [1] * 3), 3)[0])


def test_the_convergence_axis_shows_the_last_factor_of_two():
    task = box(lambda x: [0.01 + 1e3 * np.sum((x - 0.21) ** 4)], [0] * 3, [1] * 3)
    ax = plot_convergence(result := run_pymoo(task, 80)[0], ax=Figure().subplots())
    (_, low), (_, high) = ax.transData.transform([[0, result.F[0]], [0, 2 * result.F[0]]])
    assert high - low > 0.1 * ax.bbox.height


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.pictures = set(), [], {}
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        attributes = dict(attributes)
        assert "href" not in attributes
        if "src" in attributes:
            kind, data = attributes["src"].split(",")
            assert kind == "data:image/svg+xml;base64"
            svg = ElementTree.fromstring(base64.b64decode(data))
            self.pictures[attributes["alt"]] = "".join(svg.itertext())

    def handle_data(self, data):
        self.texts.append(data)


def noisy_study(problem):
    return problem.run(SMPSampler(), 50)


@pytest.mark.parametrize(
    ("make", "pictures"),
    [
        (lambda: run_pymoo(box(design, [0] * 3, [1] * 3, 2), 40)[0], "Progress Around The"),
        slow(lambda: run_pymoo(box(lambda x: [np.nan], [0], [1]), 4)[0], "Progress The"),
        slow(lambda: run_optuna(fits.fit("rod", 1), 30)[0], "Progress The Around"),
        slow(lambda: noisy_study(noisy.FAMILIES["three limits"](1)), "Progress Around The"),
        slow(lambda: noisy_study(noisy.FRONTS["front"](1)), "Trade-offs Progress"),
    ],
)
def test_the_page_has_the_pictures_that_apply(make, pictures, tmp_path):
    before = pyplot.get_fignums()
    write_report(make(), tmp_path / "report.html")
    assert [name.split()[0] for name in Page(tmp_path / "report.html").pictures] == pictures.split()
    assert (pyplot.get_fignums(), len([*tmp_path.iterdir()])) == (before, 1)


def test_the_page_has_the_answer_in_full(designed, tmp_path):
    write_report(designed, str(path := tmp_path / "report.html"), title="Bracket")
    texts = Page(path).texts
    assert {"Bracket", *map(str, designed.X.tolist()), designed.report.advice} <= set(texts)
    assert "active; raising its limit gains 0.4 per unit" in texts


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning")
def test_names_stay_text(tmp_path):
    names = ["<script>a</script>", r"$\undefined$ & 厚度", "_hidden</td>"]

    def objective(trial):
        x = trial.suggest_float(names[0], 0, 1)
        trial.set_constraint(names[1], 0.5 - x)
        return x + (trial.suggest_categorical("kind", [names[2], "<b>"]) == "<b>")

    study = optuna.create_study(sampler=SMPSampler())
    study.optimize(objective, 25)
    write_report(study, path := tmp_path / "report.html", title="</title><i>")
    page = Page(path)
    assert not page.tags & {"script", "b", "i"}
    assert set(names) <= set(page.texts)
    assert all(name in page.pictures["Around the answer"] for name in names)


def test_a_failed_page_leaves_the_old_one(tmp_path):
    (path := tmp_path / "report.html").write_text("old")
    with pytest.raises(TypeError, match="Expected a pymoo result"):
        write_report(object(), path)
    assert path.read_text() == "old"


def test_an_algorithm_under_ask_and_tell_has_a_page(tmp_path):
    problem = Filled(lambda x, out: out.update(F=x @ x))
    algorithm = minimize(problem, SMP(), ("n_eval", 3)).algorithm
    write_report(algorithm, path := tmp_path / "report.html")
    assert "3, of which 0 failed" in Page(path).texts
