"""Symmetric TSPLIB files, with distances as Reinelt's specification of 1995 defines them."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np

from bundleopt import InputError
from bundleopt.kinds import read_lines
from bundleopt_orlib._numbers import FilePath, Numbers, Vector

# The distances are held as a full matrix: 800 MB at this size.
MOST_NODES = 10_000

_KEYWORD = re.compile(r"\s*([A-Za-z_][A-Za-z_0-9]*)\s*:?\s*(.*)")
_FIELDS = {
    "NAME", "TYPE", "COMMENT", "DIMENSION", "CAPACITY", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT",
    "EDGE_DATA_FORMAT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE",
}  # fmt: skip
_SECTIONS = {
    "NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION", "DISPLAY_DATA_SECTION", "FIXED_EDGES_SECTION",
    "TOUR_SECTION",
}  # fmt: skip


def _nearest(values: Vector) -> Vector:
    return np.floor(values + 0.5)


def _euclidean(a: Vector, b: Vector) -> Vector:
    return np.asarray(np.sqrt(((a - b) ** 2).sum(axis=1)))


def _geographical(a: Vector, b: Vector) -> Vector:
    def radians(coordinates: Vector) -> Vector:
        degrees = np.trunc(coordinates)
        return 3.141592 * (degrees + 5.0 * (coordinates - degrees) / 3.0) / 180.0

    (latitude, longitude), (latitudes, longitudes) = radians(a), radians(b).T
    q1, q2, q3 = np.cos([longitude - longitudes, latitude - latitudes, latitude + latitudes])
    cosine = np.clip(0.5 * ((1 + q1) * q2 - (1 - q1) * q3), -1, 1)
    return np.asarray(np.floor(6378.388 * np.arccos(cosine) + 1.0))


def _crystal(speeds: tuple[float, float, float]) -> Callable[[Vector, Vector], Vector]:
    """The time that a diffractometer's three motors take; the first can turn either way."""

    def distance(a: Vector, b: Vector) -> Vector:
        turns = abs(a - b)
        turns[:, 0] = np.minimum(turns[:, 0], abs(turns[:, 0] - 360))
        return _nearest(100 * (turns / speeds).max(axis=1))

    return distance


# By weight type, the coordinates of a node, and the distances from one node to all.
_METRICS: dict[str, tuple[int, Callable[[Vector, Vector], Vector]]] = {
    **{f"EUC_{k}D": (k, lambda a, b: _nearest(_euclidean(a, b))) for k in (2, 3)},
    **{f"MAN_{k}D": (k, lambda a, b: _nearest(abs(a - b).sum(axis=1))) for k in (2, 3)},
    **{f"MAX_{k}D": (k, lambda a, b: _nearest(abs(a - b)).max(axis=1)) for k in (2, 3)},
    "CEIL_2D": (2, lambda a, b: np.ceil(_euclidean(a, b))),
    "ATT": (2, lambda a, b: np.ceil(np.sqrt(((a - b) ** 2).sum(axis=1) / 10))),
    "GEO": (2, _geographical),
    "XRAY1": (3, _crystal((1.0, 1.0, 1.0))),
    "XRAY2": (3, _crystal((1.25, 1.5, 1.15))),
}

# A triangle by columns lists the same numbers as the opposite one by rows.
_TRIANGLES = {
    "UPPER_ROW": (np.triu_indices, 1),
    "LOWER_COL": (np.triu_indices, 1),
    "LOWER_ROW": (np.tril_indices, -1),
    "UPPER_COL": (np.tril_indices, -1),
    "UPPER_DIAG_ROW": (np.triu_indices, 0),
    "LOWER_DIAG_COL": (np.triu_indices, 0),
    "LOWER_DIAG_ROW": (np.tril_indices, 0),
    "UPPER_DIAG_COL": (np.tril_indices, 0),
}


class _File:
    def __init__(self, path: FilePath) -> None:
        self.path = path
        self.fields: dict[str, tuple[str, int]] = {}
        self.sections: dict[str, list[tuple[int, str]]] = {}
        section = None
        for number, line in enumerate(read_lines(path), 1):
            if not line.partition("#")[0].strip():
                continue
            match = _KEYWORD.match(line)
            key, rest = (match[1].upper(), match[2].partition("#")[0]) if match else ("", "")
            if key == "EOF":
                break
            if key != "COMMENT" and (key in self.fields or key in self.sections):
                raise InputError(path, f"{key} occurs twice", number)
            if key in _SECTIONS:
                section = self.sections[key] = [(number, rest)]
            elif key in _FIELDS:
                self.fields[key], section = ((rest.upper().split() or [""])[0], number), None
            elif section is None or key.endswith("_SECTION"):
                cause = f"expected a keyword of a symmetric TSP, not {line.strip()[:40]!r}"
                raise InputError(path, cause, number)
            else:
                section.append((number, line))

    def choice(self, key: str, allowed: list[str], default: str | None = None) -> str:
        value, line = self.fields.get(key, (default, None))
        if value is None or value not in allowed:
            found = "is missing" if value is None else f"is {value[:40]!r}"
            raise InputError(self.path, f"{key} {found}; it must be {' or '.join(allowed)}", line)
        return value

    def dimension(self) -> int:
        word, line = self.fields.get("DIMENSION", ("missing", None))
        if not (re.fullmatch(r"[0-9]{1,9}", word) and 3 <= int(word) <= MOST_NODES):
            cause = f"DIMENSION is {word[:40]}; it must be a whole number from 3 to {MOST_NODES}"
            raise InputError(self.path, cause, line)
        return int(word)

    def numbers(self, key: str) -> Numbers:
        if key not in self.sections:
            raise InputError(self.path, f"it has no {key}")
        return Numbers(self.path, self.sections[key])


def read_distances(path: FilePath) -> tuple[Vector, list[tuple[int, int]]]:
    """The matrix of distances, and the edges that every tour must use."""
    file = _File(path)
    file.choice("TYPE", ["TSP"], default="TSP")
    nodes, weight_type = file.dimension(), file.choice("EDGE_WEIGHT_TYPE", ["EXPLICIT", *_METRICS])
    with np.errstate(all="ignore"):
        matrix = (
            _explicit(file, nodes)
            if weight_type == "EXPLICIT"
            else _computed(file, nodes, weight_type)
        )
    np.fill_diagonal(matrix, 0.0)
    if not max(matrix.max(), -matrix.min()) < 1e15:
        raise InputError(path, "its distances must be below 1e15")
    return matrix, _fixed_edges(file, nodes)


def _computed(file: _File, nodes: int, weight_type: str) -> Vector:
    width, distances = _METRICS[weight_type]
    numbers = file.numbers("NODE_COORD_SECTION")
    table = numbers.take(nodes * (width + 1), f"{nodes} nodes").reshape(nodes, width + 1)
    numbers.finish()
    order = np.argsort(table[:, 0], kind="stable")
    misnumbered = table[order, 0] != np.arange(nodes) + (table[order[0], 0] != 0)
    if misnumbered.any():
        cause = f"each line must be a node from 1 to {nodes}, once, and its {width} coordinates"
        raise numbers.error(cause, int(order[misnumbered.argmax()]) * (width + 1))
    points, matrix = table[order, 1:], np.empty((nodes, nodes))
    for node, point in enumerate(points):
        matrix[node] = distances(point, points)
    return matrix


def _explicit(file: _File, nodes: int) -> Vector:
    layout = file.choice("EDGE_WEIGHT_FORMAT", ["FULL_MATRIX", *_TRIANGLES])
    numbers, what = file.numbers("EDGE_WEIGHT_SECTION"), f"{nodes} nodes in {layout}"
    if layout == "FULL_MATRIX":
        matrix = numbers.take(nodes * nodes, what).reshape(nodes, nodes)
        numbers.finish()
        if (matrix != matrix.T).any():
            raise numbers.error("the matrix is not symmetric", int((matrix != matrix.T).argmax()))
        return matrix
    indices, offset = _TRIANGLES[layout]
    weights = numbers.take(nodes * (nodes + 1 - 2 * abs(offset)) // 2, what)
    numbers.finish()
    matrix = np.zeros((nodes, nodes))
    matrix[indices(nodes, offset)] = weights
    return matrix + matrix.T


def _fixed_edges(file: _File, nodes: int) -> list[tuple[int, int]]:
    if "FIXED_EDGES_SECTION" not in file.sections:
        return []
    numbers = file.numbers("FIXED_EDGES_SECTION")
    ends = numbers.take_whole(numbers.left // 2 * 2, "fixed edges' nodes", 1, nodes) - 1
    if numbers.left and numbers.take(1, "the end")[0] != -1:
        raise numbers.error("the fixed edges must be pairs of nodes, ended by -1")
    return sorted({(min(a, b), max(a, b)) for a, b in ends.reshape(-1, 2).tolist() if a != b})
