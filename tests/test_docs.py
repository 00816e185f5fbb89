"""Every example, and every Python snippet of the README and the docs, runs.

In a snippet, a comment after a ``print`` is the line that it prints.
"""

import re
import runpy

import numpy as np
import pytest
from scipy.optimize import linprog
from support import ROOT, highs_optimum, solve_json

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize(
    "path", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name
)
def test_an_example_ends_in_success(path):
    assert runpy.run_path(path)["result"].success


def test_the_tutorial_recovers_a_primal_with_the_bounds_cost():
    found = runpy.run_path(ROOT / "examples" / "lagrangian_bound.py")
    cost = (found["served"] * found["serving"]).sum() + found["opened"] @ found["opening"]
    assert found["served"].sum(axis=0) == pytest.approx(1, abs=1e-4)
    assert cost == pytest.approx(found["result"].fun, rel=1e-5)
    assert found["plan_cost"] >= found["result"].fun - 1e-9


def test_the_robust_portfolio_agrees_with_its_linear_program():
    found = runpy.run_path(ROOT / "examples" / "robust_portfolio.py")
    n = found["ASSETS"]
    costs = np.concatenate([-found["expected"], np.ones(n), [found["BUDGET"]]])
    rows = np.hstack([np.diag(found["shortfall"]), -np.eye(n), -np.ones((n, 1))])
    expected = -linprog(costs, rows, np.zeros(n), [np.arange(2 * n + 1) < n], [1]).fun
    assert found["result"].fun == pytest.approx(expected, rel=2e-6)


def test_the_unit_commitment_tutorial_agrees_with_highs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, text = {}, (ROOT / "docs" / "unit-commitment.md").read_text("utf-8")
    exec("".join(re.findall(r"^```python\n(.*?)^```", text, re.S | re.M)), names)
    assert names["result"].fun <= highs_optimum(names["dual"].model) <= names["cost"] + 1e-3
    assert names["uplifts"].min() >= -1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_a_pages_snippets_run_and_print_what_they_say(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {}
    for snippet in re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        try:
            exec(compile(snippet, page.name, "exec"), names)
        except ModuleNotFoundError as error:
            # These two are too large to install for one snippet each.
            if error.name not in ("torch", "jax"):
                raise
        assert "result" not in names or names["result"].success
        printed = capsys.readouterr().out.splitlines()
        for said in re.findall(r"^ *print\(.*\)  # (.*)$", snippet, re.MULTILINE):
            assert said in printed


def test_the_sample_files_have_the_values_stated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs" / "formats.md").read_text("utf-8")
    for name, content in re.findall(r'^```text title="(.*?)"\n(.*?)^```', text, re.S | re.M):
        (tmp_path / name).write_text(content)
    commands = re.findall(r"^bundleopt solve (.*)  # (.*)$", text, re.MULTILINE)
    assert len(commands) == text.count("\nbundleopt solve") > 0
    for command, value in commands:
        assert solve_json(*command.split())["fun"] == pytest.approx(float(value), rel=1e-5)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_a_pages_links_lead_somewhere(page):
    """MkDocs checks this too, but not for the README."""
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / (path or page.name)
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)$", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
