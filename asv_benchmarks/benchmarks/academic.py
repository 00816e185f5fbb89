"""The convex test problems of Lukšan and Vlček (report V-798), written from their formulas.

Starts, optima and the tables of Shor and TR48 are read from the public data folder.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import bundleopt as bo

Vector = np.ndarray
Answer = tuple[float, Vector]
Oracle = Callable[[Vector], Answer]

EIGHT = ("Shor", "Maxquad", "Maxq", "Maxl", "TR48", "Goffin", "MXHILB", "L1HILB")
# Each multiplies the value, multiplies x, and adds to the value.
SCALINGS = ((1e-6, 1, 0), (1e6, 1, 0), (1, 1e-6, 0), (1, 1e6, 0), (1, 1, 1e6))


class Problem(NamedTuple):
    f: Oracle
    x0: np.ndarray
    start_value: float
    optimum: float


def _highest(*pieces: Any) -> Answer:
    value, gradient = max(pieces, key=lambda piece: piece[0])
    return float(value), np.array(gradient, dtype=float)


def _charalambous(x: Vector, first: Any) -> Answer:
    a, b = x
    e = 2 * np.exp(b - a)
    return _highest(first, ((2 - a) ** 2 + (2 - b) ** 2, [2 * a - 4, 2 * b - 4]), (e, [-e, e]))


def cb2(x: Vector) -> Answer:
    return _charalambous(x, (x[0] ** 2 + x[1] ** 4, [2 * x[0], 4 * x[1] ** 3]))


def cb3(x: Vector) -> Answer:
    return _charalambous(x, (x[0] ** 4 + x[1] ** 2, [4 * x[0] ** 3, 2 * x[1]]))


def dem(x: Vector) -> Answer:
    a, b = x
    return _highest((5 * a + b, [5, 1]), (b - 5 * a, [-5, 1]), (x @ x + 4 * b, [2 * a, 2 * b + 4]))


def ql(x: Vector) -> Answer:
    a, b = x
    value, gradient = _highest((0, [0, 0]), (4 - 4 * a - b, [-4, -1]), (6 - a - 2 * b, [-1, -2]))
    return x @ x + 10 * value, 2 * x + 10 * gradient


def _circle(x: Vector, linear: Any, inside: float, outside: float) -> Answer:
    excess = x @ x - 1
    weight = outside if excess > 0 else inside
    return x @ linear + weight * excess, np.array(linear) + 2 * weight * x


def wolfe(x: Vector) -> Answer:
    a, b = x
    if a > abs(b):
        root = np.sqrt(9 * a * a + 16 * b * b)
        return 5 * root, np.array([45 * a, 80 * b]) / root
    tail = min(a, 0.0)
    return 9 * a + 16 * abs(b) - tail**9, np.array([9 - 9 * tail**8, 16 * np.sign(b)])


def rosen_suzuki(x: Vector) -> Answer:
    def quadratic(squares: Any, linear: Any, constant: float) -> Answer:
        return x @ (squares * x + linear) + constant, 2 * np.array(squares) * x + linear

    base, slope = quadratic([1, 1, 2, 1], [-5, -5, -21, 7], 0)
    value, gradient = _highest(
        (0, np.zeros(4)),
        quadratic([1, 1, 1, 1], [1, -1, 1, -1], -8),
        quadratic([1, 2, 1, 2], [-1, 0, 0, -1], -10),
        quadratic([1, 1, 1, 0], [2, -1, 0, -1], -5),
    )
    return base + 10 * value, slope + 10 * gradient


def shor(table: dict[str, Any]) -> Oracle:
    centres, weights = np.array(table["a"]), np.array(table["b"])

    def f(x: Vector) -> Answer:
        values = weights * ((x - centres) ** 2).sum(axis=1)
        top = values.argmax()
        return values[top], 2 * weights[top] * (x - centres[top])

    return f


def maxquad() -> Oracle:
    i = np.arange(1.0, 11)
    k = np.arange(1.0, 6)[:, None]
    upper = np.triu(np.exp(i[:, None] / i) * np.cos(i[:, None] * i), 1)
    A = (upper + upper.T) * np.sin(k)[:, :, None]
    A += np.eye(10) * (abs(np.sin(k)) * i / 10 + abs(A).sum(axis=2))[:, :, None]
    b = np.exp(i / k) * np.sin(i * k)

    def f(x: Vector) -> Answer:
        values = A @ x @ x - b @ x
        top = values.argmax()
        return values[top], 2 * A[top] @ x - b[top]

    return f


def steiner2(x: Vector) -> Answer:
    links = np.vstack([np.eye(6)[[0, 5]], np.eye(6), np.eye(5, 6) - np.eye(5, 6, 1)])
    anchors = [(0, 0), (5.5, -1), (0, 2), (2, 3), (3, -1), (4, -0.5), (5, 2), (6, 2)]
    weights = np.array([1, 1, 2, 1, 1, 5, 1, 1, 1, 1, 2, 3, 2])
    edges = links @ x.reshape(2, 6).T - np.vstack([anchors, np.zeros((5, 2))])
    lengths = np.linalg.norm(edges, axis=1)
    pulls = edges * (weights / np.maximum(lengths, 1e-300))[:, None]
    return weights @ lengths, (links.T @ pulls).T.ravel()


def largest_magnitude(matrix: Vector, power: int = 1) -> Oracle:
    def f(x: Vector) -> Answer:
        products = matrix @ x
        top = abs(products).argmax()
        size = abs(products[top])
        return size**power, power * size ** (power - 1) * np.sign(products[top]) * matrix[top]

    return f


def tr48(table: dict[str, Any]) -> Oracle:
    costs, supply, demand = (np.array(table[key], dtype=float) for key in "asd")

    def f(x: Vector) -> Answer:
        margins = x[:, None] - costs
        chosen = np.bincount(margins.argmax(axis=0), demand, 48)
        return demand @ margins.max(axis=0) - supply @ x, chosen - supply

    return f


def goffin(x: Vector) -> Answer:
    return x.size * x.max() - x.sum(), x.size * np.eye(1, x.size, x.argmax())[0] - 1


def load(data: Path) -> dict[str, Problem]:
    def table(name: str) -> Any:
        return json.loads((Path(data) / "academic" / f"{name}.json").read_text())

    hilbert = 1 / (np.arange(50)[:, None] + np.arange(50) + 1)
    oracles = {
        "CB2": cb2,
        "CB3": cb3,
        "DEM": dem,
        "QL": ql,
        "LQ": lambda x: _circle(x, [-1, -1], 0, 1),
        "Mifflin1": lambda x: _circle(x, [-1, 0], 0, 20),
        "Mifflin2": lambda x: _circle(x, [-1, 0], 0.25, 3.75),
        "Wolfe": wolfe,
        "Rosen-Suzuki": rosen_suzuki,
        "Shor": shor(table("shor")),
        "Maxquad": maxquad(),
        "Steiner2": steiner2,
        "Maxq": largest_magnitude(np.eye(20), 2),
        "Maxl": largest_magnitude(np.eye(20)),
        "TR48": tr48(table("tr48")),
        "Goffin": goffin,
        "MXHILB": largest_magnitude(hilbert),
        "L1HILB": lambda x: (abs(hilbert @ x).sum(), hilbert @ np.sign(hilbert @ x)),
    }
    return {
        row["name"]: Problem(
            oracles[row["name"]], np.array(row["x0"], float), row["f_x0"], row["f_opt"]
        )
        for row in table("luksan_vlcek_convex")
    }


def solve_scaled(
    problem: Problem, scaling: tuple[float, float, float], method: str = "auto"
) -> bo.Result:
    """Solves to 1e-6 (1 + |optimum|) in the problem's original units."""
    value_scale, x_scale, offset = scaling

    def scaled(x: Vector) -> Answer:
        value, slope = problem.f(x / x_scale)
        return value_scale * value + offset, value_scale / x_scale * slope

    accuracy = value_scale * 1e-6 * (1 + abs(problem.optimum))
    return bo.minimize(scaled, x_scale * problem.x0, rtol=0, atol=accuracy, method=method)
