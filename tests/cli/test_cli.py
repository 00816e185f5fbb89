import os
import re
import signal
import subprocess
import sys
import time

import pytest
from support import COMMAND, ROOT, cli, reference_rows, refusal, solve_json, strict_json

POINTS, PLANES = ROOT / "examples" / "points.svm", ROOT / "examples" / "planes.csv"


@pytest.mark.parametrize(("arguments", "optimum"), reference_rows("svm"))
def test_svm_references(arguments, optimum):
    answer = solve_json(*arguments)
    assert answer["status"] == "optimal"
    assert answer["fun"] == pytest.approx(optimum, rel=1e-6)
    # The references are rounded to six decimals.
    assert answer["bound"] - 5e-7 <= optimum <= answer["fun"] + 5e-7


def test_json_is_strict_and_null_stands_for_infinity(write):
    answer = solve_json("max-affine", write("trough.csv", "1,1,0\n-1,-1,1\n"))
    assert (answer["status"], answer["bound"], answer["gap"]) == ("converged", None, None)
    assert answer["fun"] == pytest.approx(0.5)
    assert {"message", "nit", "nfev", "n_serious", "oracle_time", "solver_time"} < answer.keys()


def test_exit_status_one_without_success(write):
    assert solve_json("svm", POINTS, "--max-calls", 2)["status"] == "call_limit"
    assert solve_json("max-affine", write("slope.csv", "1,2,3\n"))["status"] == "unbounded"


def test_the_output_file_and_the_plot(tmp_path, write):
    source = write("cost$_{x$.svm", POINTS.read_text())
    output, plot = tmp_path / "model.json", tmp_path / "run.svg"
    ran = cli(
        "solve", "svm", source, "--intercept", "--output", output, "--plot", plot, "--progress"
    )
    assert ran.exit_code == 0
    assert "optimal" in ran.stdout
    assert "call" in ran.stderr
    stored = strict_json(output.read_text())
    assert (stored["format"], stored["format_version"]) == ("bundleopt-result", 1)
    assert stored["weights"][0] + stored["intercept"] == stored["x"]
    assert stored["classes"] == [-1, 1]
    assert source.name in plot.read_text()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--rho", "fast"], "rho must be one of 'adaptive'"),
        (["--rho", "-1"], "rho must be at least 0"),
        (["--method", "simplex"], "simplex"),
        (["--rtol", "nan"], "rtol must be finite"),
        (["-C", "0"], "-C must be above 0"),
        (["--output", "no/such/folder/x.json"], "folder does not exist"),
        (["--checkpoint", "no/such/folder/x"], "folder does not exist"),
        (["--output", POINTS], "would overwrite the input"),
        (["--plot", "run.txt"], "--plot must end in"),
    ],
)
def test_bad_flags_are_refused_before_the_solve(flags, words):
    assert words in refusal("svm", POINTS, *flags)


def test_missing_things_are_named():
    assert "absent.svm: it cannot be read" in refusal("svm", "absent.svm")
    assert "did you mean 'svm'" in refusal("svn", POINTS)


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_an_interrupt_still_prints_and_writes_the_best_point(tmp_path, write, number, status):
    # Steps of 1e-4 towards a point 1e9 away: no machine gets there.
    source = write("far.csv", "1,-1e9\n-1,1e9\n")
    output, checkpoint = tmp_path / "best.json", tmp_path / "run.ckpt"
    arguments = ["max-affine", source, "--mu", 1e-12, "--rho", 1e4, "--rtol", 0]
    arguments += ["--checkpoint", checkpoint]
    command = [*COMMAND, "solve", *map(str, arguments), "--json", "--output", output]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        while not checkpoint.exists() and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(number)
        printed, complaints = process.communicate(timeout=30)
    assert (process.returncode, "Traceback" in complaints) == (status, False)
    answer = strict_json(printed)
    assert (answer["status"], answer["fun"]) == ("stopped", strict_json(output.read_text())["fun"])
    resumed = solve_json(*arguments, "--max-calls", 5)
    assert (resumed["nfev"], resumed["fun"] <= answer["fun"]) == (answer["nfev"] + 5, True)


def test_the_summary_of_a_bound_says_what_it_bounds(write):
    lp = "{}\n 3 x + 2 y\nSubject To\n link: x + y = 10\n own: x <= 4\nBounds\n y <= 8\nEnd\n"
    for sense, side, value in ("Minimize", "lower", 22), ("Maximize", "upper", 24):
        arguments = "lagrange", write("m.lp", lp.format(sense)), "--relax", "link"
        said = cli("solve", *arguments).stdout
        assert re.search(rf"^{side} bound +{value}, a valid bound on the model's", said, re.M)
        assert not re.search(r"none proven|^fun|proven bound", said, re.M)
        assert solve_json(*arguments)["fun"] == pytest.approx(value)
        early = " ".join(cli("solve", *arguments, "--max-calls", 1).stdout.split())
        assert ("one may exist" in early, "no bound" in early) == (True, False)


def test_importing_and_asking_for_help_load_nothing_heavy():
    script = (
        "import sys; from bundleopt.cli import main\n"
        "for words in (['--help'], ['solve', '--help']): main(words, standalone_mode=False)\n"
        "print({'scipy', 'matplotlib', 'highspy', 'distributed', 'sklearn'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).endswith("set()\n")


@pytest.mark.parametrize(
    ("words", "offer"), [("solve ma", "max-affine"), ("solve svm f --rho th", "theory")]
)
def test_shell_completion(words, offer):
    request = {"_BUNDLEOPT_COMPLETE": "bash_complete", "COMP_WORDS": f"bundleopt {words}"}
    environment = {**os.environ, **request, "COMP_CWORD": str(len(words.split()))}
    assert subprocess.check_output(COMMAND, env=environment, text=True) == f"plain,{offer}\n"
