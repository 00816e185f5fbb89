"""``--start``: a run that begins where a result file's ended."""

import json

import pytest
from sample_models import newsvendor, power_system, write_mps
from support import cli, refusal, solve_json

pytest.importorskip("highspy")


@pytest.fixture
def commands(tmp_path, request):
    if request.param == "smps":
        return "smps", request.getfixturevalue("data") / "smps" / "pgp2" / "pgp2.sto"
    path = write_mps(power_system(0, 3).extensive_form(), tmp_path)
    return request.param, path, *(["--relax", "r0"] * (request.param == "lagrange"))


@pytest.mark.parametrize("commands", ["smps", "benders", "lagrange"], indirect=True)
def test_the_first_call_is_at_the_stored_point_in_whatever_order(commands, tmp_path):
    path = tmp_path / "result.json"
    best, stored = solve_json(*commands, "--output", path), json.loads(path.read_text())
    turned = {k: dict(reversed(v.items())) if isinstance(v, dict) else v for k, v in stored.items()}
    path.write_text(json.dumps({**turned, "x": []}), "utf-16")
    again = solve_json(*commands, "--start", path, "--max-calls", 1, "--output", path)
    assert again["fun"] == pytest.approx(best["fun"], rel=1e-9)
    assert solve_json(*commands, "--max-calls", 1)["fun"] != pytest.approx(best["fun"], rel=1e-9)


def test_names_that_only_one_side_has(tmp_path, write):
    model, output = write_mps(power_system(0, 3).extensive_form(), tmp_path), tmp_path / "out.json"
    start = write("start.json", '{"first_stage": {"gone": 1, "x1": 7}}')
    flags = "--start", start, "--max-calls", 1, "--output", output
    ran = cli("solve", "benders", model, "--master", "x[01]", *flags)
    assert "no value for 1 of the 2 linking columns, such as 'x0'" in ran.stderr
    assert json.loads(output.read_text())["x"] == [0, 7]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"solution":\n{"x0": 1', "line 2: it is not valid JSON"),
        ("[1]", "not a result file"),
        ("[" * 10**5, "nested too deeply"),
        ('{"format": "bundleopt-result", "format_version": 2}', "from a later bundleopt"),
        ('{"kind": "lagrange", "multipliers": {}}', "being from 'solve lagrange'"),
        ('{"solution": {"y": 1}}', "names none of the model's linking columns, such as 'x0'"),
        ('{"solution": {"x0": null}}', "'x0' must be a finite number, not None"),
        ('{"solution": {"x0": 1e999}}', "'x0' must be a finite number"),
    ],
    ids=range(8),
)
def test_a_file_that_gives_no_start(text, words, tmp_path, write):
    model = write_mps(newsvendor().extensive_form(), tmp_path)
    assert words in refusal("benders", model, "--start", write("start.json", text))
