"""MPS files, as each vendor writes them."""

import itertools
import warnings

import numpy as np
import pytest
from sample_files import LP, MPS
from support import contents, highs_optimum

from bundleopt import InputError
from bundleopt.models import LinearModel, read_model

INF = np.inf
pytestmark = pytest.mark.filterwarnings("error:.*, line [0-9]+:UserWarning")

PLAIN = """NAME demo
ROWS
 N cost
 L cap
 G need
COLUMNS
 x cost 3 cap 1
 y cost 2 need 4
RHS
 B cap 5 need 6
BOUNDS
 UP BND x 7
ENDATA
"""


@pytest.fixture
def read(write):
    def read(*changes, text=PLAIN):
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        return read_model(write("m.mps", text))

    return read


def test_lp_and_both_mps_formats_give_the_same_model(write):
    free = "\n".join(
        " ".join(line.split()) for line in MPS.replace("share 1", "share").splitlines()
    )
    expected = LinearModel(
        [5, 4, 3, 2.5, -1], [[1, 1, 1, 1, 0], [2, 1, 0, 0, 0], [0, 0, 1, -1, 1]],
        [-np.inf, -np.inf, -2], [4.5, 5, 3],
        lower=[0, 0, 0, 0, -1], upper=[np.inf, 3, 1, 2, np.inf],
        integer=[1, 1, 1, 0, 0], offset=1, maximize=True,
    )  # fmt: skip
    for name, text in [
        ("m.lp", LP),
        ("model", LP.upper()),
        ("m.mps", MPS),
        ("M.MPS", free.lower()),
    ]:
        assert contents(read_model(write(name, text))) == contents(expected), name


@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_files_that_highs_writes_read_as_highs_reads_them(data, tmp_path, ending):
    import highspy

    # fxm's names begin with digits, which the LP format does not allow.
    others = [data / "smps" / "fxm2" / "fxm.cor"] if ending == "mps" else []
    for source in [*(data / "dec").glob("*.lp"), *others]:
        copy, written = (
            tmp_path / ("in.lp" if source.suffix == ".lp" else "in.mps"),
            tmp_path / f"out.{ending}",
        )
        copy.write_bytes(source.read_bytes())
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(copy))
        highs.setOptionValue("solve_relaxation", True)
        highs.run()
        highs.writeModel(str(written))
        for path in (source, written):
            model = read_model(path)
            assert model.integer.sum() == sum(kind.value for kind in highs.getLp().integrality_)
            model.integer[:] = False
            assert highs_optimum(model) == pytest.approx(highs.getObjectiveValue())


@pytest.mark.parametrize(
    "changes",
    [
        (" B ", " *RHS* ", "cost", "*OBJ*", "BND", "*BND*"),
        (" x ", " *x ", " y ", " #y "),
        (" x ", " $x ", "cap", "$cap"),
        (" x ", " RHS ", " y ", " MARKER ", "cap", "ENDATA"),
        (" L cap", " L cap $machine hours", "cap 1", "cap 1 $ per unit", "x 7", "x 7 $max"),
        ("x cost 3 cap 1", "x cost 3 $ need 9\n x cap 1"),
        ("ROWS", "ROWS\n* N other\n *note", "COLUMNS", "COLUMNS\n  * x need 9\n # words"),
        (" G need", "LAZYCONS\n G need"),
        (" L cap\n G need", "LAZYCONS\n L cap\nLAZYCONS 3\n G need\nUSERCUTS"),
        (" L cap\n G need", "DELAYEDROWS\n L cap\nMODELCUTS\n G need"),
        ("ROWS", "REFROW\n cap\nROWS"),
        ("ROWS", "OBJNAME\n cost\nROWS\n N other", "cap 1", "cap 1\n x other 9"),
        ("NAME", "*SENSE:Minimize\nNAME"),
        ("NAME", "* Max problem is converted into Min one\nNAME"),
        ("NAME demo", "*SENSE:Maximize\nNAME demo\nOBJSENSE MIN"),
        ("x cost 3 cap 1", "x cost 3", "need 4", "need 4\n x cap 1"),
        ("need 6", "need 6\n B cap 5", " UP", " UP BND x 7\n UP"),
        ("ENDATA", "ENDATA\nSaved on Monday"),
    ],
)
def test_spellings_of_one_model(read, changes):
    assert contents(read(*changes)) == contents(read())


@pytest.mark.parametrize(
    "sense",
    [
        "*SENSE:Maximize\nNAME",
        "OBJSENSE\n MAX\nNAME",
        "NAME\nOBJSENSE MAXIMIZE",
        "NAME\nOBJSEN\nMAX",
    ],
)
def test_each_way_to_maximise(read, sense):
    assert (read().maximize, read("NAME demo", sense).maximize) == (False, True)


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["BV", "UP 1"], (0, 1, True)),
        (["BV 1"], (0, 1, True)),
        (["UP -3", "MI"], (-INF, -3, False)),
        (["UP -2", "LO -5"], (-5, -2, False)),
        (["LI -0"], (0, INF, True)),
        (["UI 1e+20", "LO -1e+20"], (-INF, INF, True)),
        (["MI"], (-INF, INF, False)),
        (["MI", "UP 4"], (-INF, 4, False)),
    ],
)
def test_bounds(read, lines, expected):
    model = read(" UP BND x 7\n", "".join(f" {line[:2]} BND x {line[2:]}\n" for line in lines))
    assert (model.lower[0], model.upper[0], model.integer[0]) == expected


@pytest.mark.parametrize(
    ("kind", "width", "sides"),
    [("L", -2, (3, 5)), ("G", -2, (5, 7)), ("E", 2, (5, 7)), ("E", -2, (3, 5)), ("L", 0, (5, 5))],
)
def test_ranges(read, kind, width, sides):
    model = read(" L cap", f" {kind} cap", "BOUNDS", f"RANGES\n R cap {width}\nBOUNDS")
    assert (model.row_lower[0], model.row_upper[0]) == sides


def test_a_fixed_file_has_spaces_in_names_and_dollars_before_comments(read):
    commented = read(" L  one", " L  one       $ of the two workshops", text=MPS)
    assert contents(commented) == contents(read(text=MPS))
    assert commented.row_names == ["share 1", "one", "two"]


@pytest.mark.parametrize(
    ("old", "new", "words", "lower_and_upper"),
    [
        ("x 7", "x -7", "line 12: 'x' has only a negative upper bound", (-INF, -7)),
        ("x 7", "x 7\n LO OTHER x 1", "line 13: BOUNDS 'OTHER' is ignored", (0, 7)),
        ("x 7", "x 7\n BV BND x", "line 13: 'x' is binary", (0, 1)),
        ("UP BND x 7", "FX BND x 0\n BV BND x", "line 13: 'x' has BV and .* from 0 to 0", (0, 0)),
        ("UP BND x 7", "BV BND x\n FX BND x 1", "line 12: 'x' has BV and .* from 1 to 1", (1, 1)),
        (" UP", " FR BND x\n UP", "line 13: 'x' already has the upper bound inf", (-INF, 7)),
        ("x 7", "x 7\n FX BND x 8", "line 13: 'x' already has the upper bound 7", (8, 8)),
        ("x 7", "x 7\n FR BND x", "line 13: 'x' already has the upper bound 7", (-INF, INF)),
        (" L cap", " N more\n L cap", "line 2: of 2 rows of type N, the first, 'cost'", (0, 7)),
    ],
)
def test_what_other_readers_take_differently_gets_a_warning(read, old, new, words, lower_and_upper):
    with pytest.warns(UserWarning, match=words):
        model = read(old, new)
    assert (model.lower[0], model.upper[0]) == lower_and_upper


def test_any_two_bounds_are_read_as_highs_does_or_with_a_warning(write):
    highspy = pytest.importorskip("highspy")
    valued = itertools.product(("UP", "LO", "FX", "UI", "LI"), (0, 1, 3))
    records = [f" {kind} BND x {value}\n" for kind, value in valued]
    records += [f" {kind} BND x\n" for kind in ("BV", "MI", "PL", "FR")]
    silent = []
    for pair in itertools.product(records, repeat=2):
        path, highs = write("m.mps", PLAIN.replace(" UP BND x 7\n", "".join(pair))), highspy.Highs()
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            ours = read_model(path)
        highs.silent()
        highs.readModel(str(path))
        lp = highs.getLp()
        theirs = lp.col_lower_[0], lp.col_upper_[0], any(map(int, lp.integrality_))
        if not said and theirs != (ours.lower[0], ours.upper[0], ours.integer[0]):
            silent.append(pair)
    assert silent == []


def test_of_two_right_hand_sides_the_later_counts_with_a_warning(read):
    with pytest.warns(UserWarning, match="line 10: row 'cap' has two different values in RHS"):
        assert read("need 6", "cap 6").row_upper[0] == 6
    with pytest.warns(UserWarning, match="line 10: row 'cost' has two different values"):
        assert read("cap 5 need 6", "cost 5 cost 6").offset == -6


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("y cost 2 need", "y cost 2 six", "m.mps, line 8: row 'six' is not declared"),
        (" G need", " X need", "line 5: expected a type"),
        (" G need", " G cap", "line 5: row 'cap' is declared twice"),
        (" N cost", " N cost 2 1 0 0", "line 3: multiple objectives"),
        (" N cost\n", "", "there is no objective"),
        (" UP", " SC", "line 12: a bound's type .* semi-continuous"),
        ("need 6", "need 1e30", "line 10: no point meets inf"),
        ("cost 3", "cap 3", "line 7: 'x' has two entries in row 'cap'"),
        ("need 4", "need 4\n x cap 2", "line 9: 'x' has two entries in row 'cap'"),
        ("need 4", "need 1e15", "line 8: a coefficient must be below 1e15"),
        (" y cost", " * cost", "line 8: '\\*' may be a name or begin a comment"),
        (" y cost", " *note on y\n y cost", "line 8: row 'on' is not declared"),
        (" y cost", " M 'MARKER' 'SOSORG'\n y cost", "line 8: a marker must be INTORG or INTEND"),
        ("BOUNDS", "QMATRIX", "line 11: the model must be linear, but has QMATRIX"),
        ("BOUNDS", "GENCONS", "line 11: the model must be linear"),
        ("BOUNDS", "SCENARIOS 1", "line 11: SCENARIOS is not supported"),
        ("BOUNDS", "LAZYCONS", "line 11: LAZYCONS must come before COLUMNS"),
        ("BOUNDS", "BONDS", "line 11: expected a section"),
        ("ROWS", "OBJSENSE\nROWS", "line 2: OBJSENSE must be followed by MIN or MAX"),
        ("ENDATA", "ENDATA\nQUADOBJ\n x x 1", "line 14: QUADOBJ follows the ENDATA of line 13"),
        ("ENDATA", "", "line 12: it ends without ENDATA"),
    ],
)
def test_a_malformed_file_gets_its_name_line_and_cause(read, old, new, words):
    with pytest.raises(InputError, match=words):
        read(old, new)


def test_a_fault_in_a_fixed_file_is_not_blamed_on_its_spaces(read):
    with pytest.raises(InputError, match="line 14: row 'six' is not declared"):
        read("b         one", "b         six", text=MPS)
