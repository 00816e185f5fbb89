import shutil
import subprocess
import sys

import numpy as np
import pytest
from support import ROOT, cli_process, l1_distance, solve_json, strict_json

import bundleopt as bo

POINTS = ROOT / "examples" / "points.svm"


def test_the_example_plugin_installs_and_each_rule_solves(tmp_path):
    source, site = (
        shutil.copytree(ROOT / "plugins" / "example", tmp_path / "source"),
        tmp_path / "site",
    )
    install = ["pip", "install", "--quiet", "--no-deps", "--no-build-isolation", "--target", site]
    subprocess.run([sys.executable, "-m", *install, source], check=True)
    listing = [line.split() for line in cli_process("plugins", path=site).stdout.splitlines()]
    assert ["absolute", "bundleopt"] in listing
    optimum = solve_json("svm", POINTS)["fun"]
    rules = {
        "--serious-test": "hybrid",
        "--bundle-policy": "nearly-active",
        "--rho": "trust-region",
    }
    for flag, name in rules.items():
        assert [name, "example"] in listing
        answer = strict_json(
            cli_process("solve", "svm", POINTS, flag, name, "--json", path=site).stdout
        )
        assert (answer["status"], answer["fun"]) == ("optimal", pytest.approx(optimum, rel=2e-6))


@pytest.fixture
def install(tmp_path):
    def install(code):
        (tmp_path / "faulty_module.py").write_text(f"import bundleopt\n{code}")
        record = tmp_path / "faulty-1.dist-info"
        record.mkdir()
        (record / "METADATA").write_text("Metadata-Version: 2.1\nName: faulty\nVersion: 1\n")
        (record / "entry_points.txt").write_text("[bundleopt]\nfaulty = faulty_module\n")
        return tmp_path

    return install


@pytest.mark.parametrize(
    "code",
    [
        "import not_installed",
        "raise SystemExit(3)",
        "@bundleopt.hookimpl\ndef bundleopt_rho_schedules(): return ['mine']",
        "@bundleopt.hookimpl\ndef bundleopt_rho_schedule(): return {}",
        "@bundleopt.hookimpl\ndef bundleopt_rho_schedules(): return {'adaptive': dict}",
    ],
)
def test_a_plugin_that_fails_is_named_and_the_built_ins_go_on(install, code):
    site = install(code)
    assert cli_process("solve", "svm", POINTS, "--rho", "adaptive", path=site).returncode == 0
    assert "plugin 'faulty'" in cli_process("plugins", path=site).stderr
    ran = cli_process("solve", "svm", POINTS, "--rho", "mine", path=site)
    assert (ran.returncode, "Plugin 'faulty'" in ran.stderr) == (2, True)


def test_a_plugins_bad_answer_is_named(install):
    site = install(
        "class Vague:\n    def is_serious(self, step): return 'maybe'\n"
        "@bundleopt.hookimpl\ndef bundleopt_serious_tests(): return {'vague': Vague}"
    )
    ran = cli_process("solve", "svm", POINTS, "--serious-test", "vague", path=site)
    assert ran.returncode == 2
    assert "'vague' of plugin 'faulty' must return True or False, not 'maybe'" in ran.stderr


def test_a_failed_oracle_still_prints_and_writes_the_best_point(install, tmp_path):
    site = install(
        "from bundleopt.kinds import Kind, Problem\n"
        "def f(x): return (abs(x[0]), [1.0]) if x[0] > 2 else 1 / 0\n"
        "@bundleopt.hookimpl\n"
        "def bundleopt_problem_kinds():\n"
        "    return {'k': lambda: Kind('', lambda path: Problem(f, [5]))}"
    )
    ran = cli_process("solve", "k", POINTS, "--json", "--output", tmp_path / "best.json", path=site)
    assert (ran.returncode, ran.stderr) == (1, "Error: ZeroDivisionError: division by zero\n")
    assert strict_json(ran.stdout)["fun"] == 5
    assert strict_json((tmp_path / "best.json").read_text())["x"] == [5]


class Wayward:
    def keep(self, cuts):
        return np.flatnonzero(cuts.weights)

    def initial(self, start):
        return 1.0

    def update(self, step, serious):
        return -1.0

    def is_serious(self, step):
        raise KeyError("mine")


@pytest.mark.parametrize(
    ("argument", "error", "words"),
    [
        ("bundle_policy", bo.PluginError, "Wayward must return one boolean for each"),
        ("rho", bo.PluginError, "Wayward must return a positive finite rho, not -1.0"),
        ("serious_test", KeyError, "raised by the serious_test object Wayward"),
    ],
)
def test_a_rule_object_that_goes_wrong_is_named(argument, error, words):
    with pytest.raises(error, match=words) as caught:
        bo.minimize(l1_distance([3]), [0.0], **{argument: Wayward()})
    assert caught.value.partial_result.fun < 3


def test_a_plugin_keeps_a_name_that_a_built_in_schedule_has_too(install):
    path = install(
        "class Seven:\n"
        "    def initial(self, start): return 7.0\n"
        "    def update(self, step, serious): return 7.0\n"
        "@bundleopt.hookimpl\n"
        "def bundleopt_rho_schedules(): return {'level': Seven, 'balanced': Seven}\n"
    )

    def calls(*options, path=None):
        return strict_json(
            cli_process("solve", "svm", POINTS, "--json", *options, path=path).stdout
        )["nfev"]

    assert calls("--rho", "level", path=path) == calls("--rho", "7") != calls("--rho", "level")
    assert calls(path=path) == calls()
