from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Vector: TypeAlias = NDArray[np.float64]

def one_tree(distances: _Vector, prices: _Vector) -> tuple[float, _Vector]: ...
def knapsack(
    profits: _Vector, weights: NDArray[np.uint32], capacity: int
) -> tuple[float, _Vector]: ...
def column_scan(
    costs: _Vector, starts: NDArray[np.uint32], rows: NDArray[np.uint32], prices: _Vector
) -> tuple[float, _Vector, NDArray[np.bool_]]: ...
