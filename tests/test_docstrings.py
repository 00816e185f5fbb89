"""Every public name is documented in full, is in the reference, and has examples that run."""

import ast
import doctest
import importlib
import inspect
import itertools
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from support import ROOT

import bundleopt as bo
from bundleopt._primal import Atom
from bundleopt._result import Multipliers
from bundleopt._solver.frank_wolfe import FrankWolfeResult

MODULES = [
    importlib.import_module(f"bundleopt{name}")
    for name in ("", ".models", ".kinds", ".rules", ".sklearn")
]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in MODULES
    for name in module.__all__
    if name != "__version__"
}
# Not exported, but met in results.
PUBLIC |= {f"{c.__module__}.{c.__name__}": c for c in (Atom, FrankWolfeResult, Multipliers)}
# A docstring that says this need not repeat the twenty arguments.
DEFERS_TO_MINIMIZE = "other arguments are those of [`minimize`]"


@cache
def source(module):
    """The stub stands in for the compiled core."""
    path = Path(importlib.import_module(module).__file__)
    if path.suffix != ".py":
        path = path.with_name("_core.pyi")
    return ast.parse(path.read_text(encoding="utf-8"))


def declaration(thing):
    return next(
        node
        for module in (thing.__module__, "bundleopt._core")
        for node in source(module).body
        if getattr(node, "name", None) == thing.__name__
    )


def assigned(statements):
    """The names assigned by these statements, each with the string that follows it, if any."""
    found = {}
    for statement, after in itertools.pairwise([*statements, None]):
        if isinstance(statement, ast.Assign | ast.AnnAssign):
            text = getattr(after.value, "value", None) if isinstance(after, ast.Expr) else None
            for target in getattr(statement, "targets", None) or [statement.target]:
                if isinstance(target, ast.Name):
                    found[target.id] = text if isinstance(text, str) else None
    return found


def own_classes(cls):
    return [declaration(base) for base in cls.__mro__ if base.__module__.startswith("bundleopt")]


def methods(cls):
    """By name, with properties, and with those inherited from bundleopt's own classes."""
    return {
        node.name: node
        for base in reversed(own_classes(cls))
        # Backwards, so that a property is its getter.
        for node in reversed(base.body)
        if isinstance(node, ast.FunctionDef)
    }


def entries(text, *sections):
    """The names that these sections of a Google-style docstring describe."""
    bodies = re.findall(rf"^(?:{'|'.join(sections)}):\n((?:    .*\n|\n)+)", f"{text}\n", re.M)
    return set(re.findall(r"^    \**(\w+)(?: \(.*?\))?:\s+\S", "".join(bodies), re.M))


def arguments(function):
    given = {node.arg for node in ast.walk(function.args) if isinstance(node, ast.arg)}
    return given - {"self", "cls"}


def docstrings():
    """For each public thing: its path, its docstring, and the arguments that it takes."""
    for module in MODULES:
        yield module.__name__, module.__doc__, set()
    yield "bundleopt.hookimpl", assigned(source("bundleopt._solver.hooks").body)["hookimpl"], set()
    for path, thing in PUBLIC.items():
        if inspect.isfunction(thing):
            yield path, inspect.getdoc(thing), set(inspect.signature(thing).parameters)
        elif inspect.isclass(thing):
            # Read from the source, as dataclasses and named tuples make up a docstring.
            text, found = ast.get_docstring(declaration(thing)), methods(thing)
            if thing.__name__ in vars(bo._core):
                text = text or thing.__doc__
            yield path, text, arguments(found["__init__"]) if "__init__" in found else set()
            for name, node in found.items():
                if name == "__call__" or not name.startswith("_"):
                    yield f"{path}.{name}", ast.get_docstring(node), arguments(node)
        else:
            assert thing is bo.hookimpl, f"this test cannot find the docstring of {path}"


DOCSTRINGS = [pytest.param(text, taken, id=path) for path, text, taken in docstrings()]
EXAMPLES = [pytest.param(text, id=path) for path, text, _ in docstrings() if ">>>" in (text or "")]


@pytest.mark.parametrize(("text", "taken"), DOCSTRINGS)
def test_a_docstring_describes_every_argument(text, taken):
    assert text, "there is no docstring"
    described = entries(text, "Args")
    if DEFERS_TO_MINIMIZE in " ".join(text.split()):
        described |= entries(inspect.getdoc(bo.minimize), "Args")
    assert not taken - described, "these are missing from Args"
    assert not re.search(r":(func|class|meth|attr):`", text), "the manual shows Sphinx roles raw"


@pytest.mark.parametrize("path", [path for path, thing in PUBLIC.items() if inspect.isclass(thing)])
def test_every_attribute_is_described(path):
    declared = declaration(PUBLIC[path])
    fields = assigned(declared.body)
    kept = {
        node.attr
        for node in ast.walk(declared)
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and getattr(node.value, "id", None) == "self"
    }
    described = entries(ast.get_docstring(declared), "Args", "Attributes")
    described |= {name for name, text in fields.items() if text}
    assert not {name for name in {*fields, *kept} - described if not name.startswith("_")}


@pytest.mark.parametrize("text", EXAMPLES)
def test_an_example_prints_what_it_shows(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(text, {"bo": bo, "np": np}, "example", None, 0)
    assert not doctest.DocTestRunner(verbose=False).run(example).failed


def test_the_reference_has_every_public_name():
    pages = "".join(page.read_text("utf-8") for page in (ROOT / "docs" / "api").glob("*.md"))
    assert not PUBLIC.keys() - set(re.findall(r"^::: (\S+)$", pages, re.M))
