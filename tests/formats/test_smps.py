"""SMPS files, and the two-stage models that they give."""

import gzip

import numpy as np
import pytest
from sample_files import CORE, DEMANDS, TIME
from support import cli, refusal, solve_json, strict_json

from bundleopt.models import read_smps

pytest.importorskip("highspy")


@pytest.fixture
def files(write):
    def files(stoch=DEMANDS, core=CORE, time=TIME):
        write("news.cor", core)
        write("news.tim", time)
        return write("news.sto", f"STOCH\n{stoch}ENDATA\n")

    return files


@pytest.mark.parametrize(
    ("stoch", "optimum"),
    [
        (DEMANDS, -25),
        (DEMANDS.lower(), -25),
        (DEMANDS.replace("INDEP", "INDEPENDENT").replace("0.5\n", "0.5 $ half\n"), -25),
        ("INDEP DISCRETE ADD\n    RHS DEMAND 0 0.5\n    RHS DEMAND 10 0.5\n", -25),
        ("INDEP DISCRETE MULTIPLY\n    SELL COST 1 0.5\n    SELL COST 3 0.5\n", -50),
        ("INDEP DISCRETE\n UP BND SELL 2 0.5\n UP BND SELL 4 TWO 0.5\n", -5),
        ("INDEP DISCRETE\n    BUY STOCK -1 0.5\n    BUY STOCK -2 0.5\n", -20),
        ("INDEP DISCRETE\n    BUY COST 1 0.5\n    BUY COST 2 0.5\n    B COST 4 1\n", -19),
        (
            "BLOCKS DISCRETE\n BL K TWO 0.5\n    B DEMAND 20\n    SELL COST -2\n"
            " BL K TWO 0.5\n    SELL COST -6\n",
            -60,
        ),
        (
            "SCENARIOS\n SC A ROOT 0.5 TWO\n    B DEMAND 20\n"
            " SC C A 0.5 TWO\n    SELL COST -5 DEMAND 2\n",
            -35,
        ),
    ],
)
def test_each_way_to_be_random(files, stoch, optimum):
    assert solve_json("smps", files(stoch))["fun"] == pytest.approx(optimum, rel=1e-6)


def test_a_model_that_is_unbounded_as_minimised_may_be_maximised(files):
    path = files(
        core=CORE.replace(" L STOCK", " G STOCK")
        .replace(" L DEMAND", " G DEMAND")
        .replace(" UP BND SELL 50\n", "")
    )
    ran = cli("solve", "smps", path)
    assert (ran.exit_code, "scenario 0" in ran.stderr, "--maximize" in ran.stderr) == (
        1,
        True,
        True,
    )
    assert solve_json("smps", path, "--maximize")["fun"] == pytest.approx(-35)


def test_a_periods_name_may_have_spaces(files):
    time = "TIME news\nPERIODS\n   BUY   BUDGET\tStage 0\n   SELL   STOCK\tStage 1\nENDATA\n"
    for stoch in (DEMANDS, "BLOCKS\n BL K TWO .5\n B DEMAND 10\n BL K TWO .5\n B DEMAND 20\n"):
        path = files(stoch.replace("TWO", "Stage 1"), time=time)
        assert solve_json("smps", path)["fun"] == pytest.approx(-25)


def test_each_scenario_holds_its_own_numbers_and_shares_the_rest(files):
    core = CORE.replace("BOUNDS", "RANGES\n    R DEMAND 4\nBOUNDS")
    stoch = (
        "SCENARIOS\n SC A ROOT 0.25 TWO\n B DEMAND 20\n R DEMAND 5\n BUY DEMAND 7\n"
        " SC C A 0.25 TWO\n R DEMAND 6\n SELL STOCK 0\n SC D ROOT 0.5 TWO\n"
    )
    scenarios = read_smps(files(stoch, core)).scenarios
    assert [(s.row_lower[1], s.row_upper[1]) for s in scenarios] == [(15, 20), (14, 20), (6, 10)]
    assert [s.T.toarray().ravel().tolist() for s in scenarios] == [[-1, 7], [-1, 7], [-1, 0]]
    assert [s.W.toarray().ravel().tolist() for s in scenarios] == [[1, 1], [0, 1], [1, 1]]
    assert all((s.transposed.toarray() == s.T.toarray().T).all() for s in scenarios)
    assert scenarios[0].costs is scenarios[2].costs


def test_a_side_and_its_range_may_vary_apart(files):
    core = CORE.replace("BOUNDS", "RANGES\n    R DEMAND 4\nBOUNDS")
    model = read_smps(files(DEMANDS + "INDEP DISCRETE\n R DEMAND 1 0.5\n R DEMAND 3 0.5\n", core))
    assert model.solve(x0=[0]).fun == pytest.approx(-25)
    sides = [(s.row_lower[1], s.row_upper[1]) for s in model.scenarios]
    assert sides == [(9, 10), (7, 10), (19, 20), (17, 20)]


def test_a_seed_draws_what_numpy_draws_from_it(files):
    """Checkpoints of sampled models rest on this."""
    path = files(DEMANDS + "INDEP NORMAL ADD\n    SELL COST 1 TWO 4\n")
    scenarios, rng = read_smps(path, samples=9, seed=5).scenarios, np.random.default_rng(5)
    assert [s.row_upper[1] for s in scenarios] == rng.choice([10, 20], 9, p=[0.5, 0.5]).tolist()
    assert [s.costs[0] for s in scenarios] == (rng.normal(1, 2, 9) - 3).tolist()


def test_densities_are_sampled_by_seed(files):
    path = files("INDEP UNIFORM\n    B DEMAND 0 TWO 30\n")
    assert "continuous distribution" in refusal("smps", path)
    values = [
        solve_json("smps", path, "--samples", 600, "--seed", seed)["fun"] for seed in (1, 1, 2)
    ]
    assert values[0] == pytest.approx(values[1], rel=1e-6)
    assert values[0] != pytest.approx(values[2], rel=1e-6)
    assert values[0] == pytest.approx(-20, rel=0.15)


def test_files_are_found_from_any_one_and_the_output_has_names(write, tmp_path):
    explicit = (
        "TIME\nPERIODS EXPLICIT\n ONE\n TWO\nROWS\n BUDGET ONE\n STOCK TWO\n DEMAND TWO\n"
        "COLUMNS\n BUY ONE\n SELL TWO\nENDATA"
    )
    paths = [
        write("NEWS.COR", CORE.encode("utf-16")),
        write("news.time.gz", gzip.compress(explicit.encode())),
        write("news-2.sto", f"STOCH\n{DEMANDS}ENDATA"),
    ]
    for path in paths:
        assert solve_json("smps", path, "--output", tmp_path / "out.json")["success"]
        assert strict_json((tmp_path / "out.json").read_text())["first_stage"] == {
            "BUY": pytest.approx(20)
        }
    write("news-3.sto", "")
    assert "several stoch files fit" in refusal("smps", paths[0])


def test_probabilities_slightly_off_are_used_as_written(files):
    ran = cli("solve", "smps", files(DEMANDS.replace("0.5", "0.501")), "--json")
    assert "sum to 1.002" in ran.stderr
    assert strict_json(ran.stdout)["fun"] == pytest.approx(20 - 45 * 1.002)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            {"stoch": DEMANDS.replace("0.5", "0.4")},
            "news.sto, line 3: the probabilities of B DEMAND sum to 0.8",
        ),
        (
            {"stoch": DEMANDS.replace("B DEMAND 20", "B SUPPLY 20")},
            "news.sto, line 4: the core file has no row 'SUPPLY'",
        ),
        (
            {"stoch": DEMANDS.replace("B DEMAND", "SEL DEMAND")},
            "no column or right-hand side 'SEL'",
        ),
        (
            {"stoch": DEMANDS.replace("DEMAND", "BUDGET")},
            "first stage's rows and bounds cannot be random",
        ),
        ({"stoch": DEMANDS.replace("DISCRETE", "GAMMA")}, "line 2: INDEP must be"),
        (
            {"time": TIME.replace("ENDATA", "    SELL DEMAND THREE\nENDATA")},
            "news.tim, line 5: it has 3 stages",
        ),
        ({"time": TIME.replace("SELL STOCK", "SELL DEMAND")}, "the stages do not fit the core"),
        (
            {"core": CORE.replace("-3", "three")},
            "news.cor, line 10: expected a number, not 'three'",
        ),
        ({"stoch": DEMANDS.replace("TWO", "STOCK")}, "line 4: expected a column, a row, a value"),
        ({"stoch": DEMANDS.replace("TWO", "0.5")}, "'0.5' is not a period"),
        (
            {"stoch": "SCENARIOS\n SC A ROOT 1 TWO\n B DEMAND 1\n B DEMAND 2\n"},
            "line 5: this number already has another value",
        ),
        (
            {"stoch": "SCENARIOS\n SC A ROOT .3\n SC A ROOT .3\n SC C A .4\n"},
            "line 5: several scenarios are named 'A'",
        ),
        (
            {"stoch": DEMANDS + "BLOCKS\n BL K TWO 1\n B DEMAND 2\n"},
            "line 7: this number is already random, from line 3",
        ),
        (
            {
                "core": CORE.replace("B BUDGET", "BUY BUDGET"),
                "stoch": DEMANDS.replace("B ", "BUY "),
            },
            "both a column and the right-hand side",
        ),
        ({"time": TIME.replace("ENDATA", "ROWS\n STOCK ONE\nENDATA")}, "'BUDGET' is in no period"),
        (
            {"time": TIME.replace("PERIODS", "  BUY COST ZERO\nPERIODS")},
            "news.tim, line 2: expected a section",
        ),
        ({"core": CORE.replace("ENDATA", "")}, "news.cor, line 15: it ends without ENDATA"),
    ],
)
def test_a_malformed_model_gets_its_file_line_and_cause(files, change, words):
    assert words in refusal("smps", files(**change))
