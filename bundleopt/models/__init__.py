"""Models that need no oracle from the user: two-stage stochastic programs, and models in blocks.

Their subproblems go to a built-in simplex method, and those that it cannot take to HiGHS, which
comes with the ``highs`` extra.
"""

from bundleopt.models._benders import Benders
from bundleopt.models._from_smps import read_smps
from bundleopt.models._lagrangian import Lagrangian
from bundleopt.models._linear import LinearModel, read_model
from bundleopt.models._scenario import Scenario
from bundleopt.models._structure.selection import read_linking_rows
from bundleopt.models._two_stage import TwoStage

__all__ = [
    "Benders",
    "Lagrangian",
    "LinearModel",
    "Scenario",
    "TwoStage",
    "read_linking_rows",
    "read_model",
    "read_smps",
]
