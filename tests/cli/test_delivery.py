"""Whatever happens after the solve, its files are written."""

import logging
import os
import subprocess
import sys

import pytest
from sample_models import crowded_knapsacks, cutting_stock, newsvendor, write_mps
from support import COMMAND, ROOT, cli, strict_json

from bundleopt import OracleError
from bundleopt._solver.bundle_method import BundleMethod
from bundleopt.models import Benders, Lagrangian
from bundleopt.models._structure.aggregation import Aggregation

pytest.importorskip("matplotlib")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and signals")
SOLVE = ["solve", "max-affine", ROOT / "examples" / "planes.csv"]
FILES = ["--output", "out.json", "--plot", "run.png"]

# Sends itself signals from within the function named first.
SIGNALLED = """
import pkgutil, signal, sys
from bundleopt.cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)
owner, name = sys.argv[1].rsplit(".", 1)
owner, numbers = pkgutil.resolve_name(owner), sys.argv[2].split()
original = getattr(owner, name)
def signalled(*arguments, **options):
    while numbers:
        signal.raise_signal(getattr(signal, numbers.pop(0)))
    return original(*arguments, **options)
setattr(owner, name, signalled)
main(sys.argv[3:])
"""


def run(folder, command, redirection="", **streams):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams}
    shell = ["sh", "-c", f'exec "$@" {redirection}', "sh", *map(str, command)]
    return subprocess.run(shell, cwd=folder, text=True, timeout=120, **streams)


def signalled(folder, where, signals, *arguments):
    return run(folder, [sys.executable, "-c", SIGNALLED, where, signals, *arguments])


def written(folder):
    assert (folder / "run.png").read_bytes().endswith(b"IEND\xaeB`\x82")
    return strict_json((folder / "out.json").read_text())


@pytest.mark.parametrize(
    ("where", "signals", "status"),
    [
        ("os.fsync", "SIGINT", 130),
        ("os.fsync", "SIGTERM SIGTERM", 143),
        ("matplotlib.figure.Figure.savefig", "SIGTERM SIGINT", 143),
    ],
)
def test_a_signal_waits_for_the_files(tmp_path, where, signals, status):
    ran = signalled(tmp_path, where, signals, *SOLVE, *FILES, "--json")
    assert (ran.returncode, "Traceback" in ran.stderr) == (status, False)
    assert written(tmp_path)["fun"] == strict_json(ran.stdout)["fun"]
    assert written(tmp_path)["success"]


def test_a_second_ctrl_c_is_final(tmp_path):
    ran = signalled(tmp_path, "json.dumps", "SIGINT SIGINT", *SOLVE, *FILES)
    assert (ran.returncode, list(tmp_path.iterdir())) == (130, [])


def test_a_signal_waits_for_an_experiments_files(tmp_path):
    ran = signalled(tmp_path, "os.fsync", "SIGTERM", "experiment", "serious-steps", "--quick")
    assert ran.returncode == 143
    assert {path.suffix for path in tmp_path.iterdir()} == {".csv", ".png"}


@pytest.mark.parametrize(
    ("redirection", "cause"),
    [(">/dev/full", "No space left on device"), (">&-", "it is closed"), ("", "Broken pipe")],
)
def test_a_standard_output_that_fails_costs_no_file(tmp_path, redirection, cause):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        ran = run(tmp_path, [*COMMAND, *SOLVE, *FILES], redirection, stdout=pipe)
    assert (ran.returncode, ran.stderr) == (
        2,
        f"Error: standard output cannot be written: {cause}\n",
    )
    assert written(tmp_path)["success"]


@pytest.mark.parametrize(
    ("redirection", "status"), [("2>/dev/full", 0), ("2>&-", 0), (">/dev/full 2>&1", 2)]
)
def test_a_standard_error_that_fails_changes_nothing(tmp_path, redirection, status):
    ran = run(tmp_path, [*COMMAND, *SOLVE, *FILES, "--progress"], redirection)
    assert (ran.returncode, written(tmp_path)["success"]) == (status, True)


@pytest.mark.parametrize(
    ("arguments", "files"),
    [(["plugins"], 0), (["--help"], 0), (["experiment", "serious-steps", "--quick"], 2)],
)
def test_the_other_commands_name_a_full_output_too(tmp_path, arguments, files):
    ran = run(tmp_path, [*COMMAND, *arguments], ">/dev/full")
    assert (ran.returncode, len(list(tmp_path.iterdir()))) == (2, files)
    assert ran.stderr.endswith("standard output cannot be written: No space left on device\n")


@pytest.mark.parametrize("is_interrupted", [False, True])
def test_details_that_fail_leave_the_rest(tmp_path, monkeypatch, is_interrupted):
    def fail(*_):
        raise OracleError("no block answers")

    def interrupt(method, iterate=BundleMethod.iterate):
        iterate(method)
        raise KeyboardInterrupt

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Benders, "primal", fail)
    if is_interrupted:
        monkeypatch.setattr(BundleMethod, "iterate", interrupt)
    model = write_mps(newsvendor().extensive_form(), tmp_path)
    ran = cli("solve", "benders", model, "--master", "x0", *FILES)
    assert ran.exit_code == (130 if is_interrupted else 2)
    assert "Error: --output out.json has only the result and x: no block answers\n" in ran.stderr
    assert written(tmp_path)["x"] == pytest.approx([20])


@pytest.mark.parametrize("kind", ["bundle", "search", "identical blocks"])
def test_ctrl_c_in_a_runs_last_moments_still_carries_its_result(kind, monkeypatch):
    model = {
        "bundle": newsvendor(),
        "search": crowded_knapsacks(count=2),
        "identical blocks": Lagrangian(cutting_stock(), range(4)),
    }[kind]
    whole, disaggregate, calls = model.solve(), Aggregation.disaggregate, []

    def interrupt_the_last_line(text, *arguments):
        if "calls:" in text and whole.message in arguments:
            raise KeyboardInterrupt

    def interrupt_once(*arguments):
        calls.append(None)
        if len(calls) == 1:
            raise KeyboardInterrupt
        return disaggregate(*arguments)

    if kind == "identical blocks":
        monkeypatch.setattr(Aggregation, "disaggregate", interrupt_once)
    else:
        monkeypatch.setattr(logging.getLogger("bundleopt"), "info", interrupt_the_last_line)
    with pytest.raises(KeyboardInterrupt) as caught:
        model.solve()
    assert caught.value.partial_result.fun == whole.fun
