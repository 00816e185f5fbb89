"""The layout of a CSV file, from its first lines: the delimiter, titles, header and labels.

Every later row is held to that layout, so what these lines do not show is refused there.
"""

from __future__ import annotations

import contextlib
import itertools
import re
import string
from dataclasses import dataclass
from typing import NamedTuple

from bundleopt._base.validate import show
from bundleopt._core import split_cells, table_head
from bundleopt._errors import InputError
from bundleopt._formats.text import Text, warn_about

_HEAD_LINES, _HEAD_BYTES = 200, 2**16
_INDEX_NAME = re.compile(r"(|#|i|id|idx|index|no\.?|nr\.?|row|rows|line|unnamed: ?0)", re.I)
_LABEL_NAME = re.compile(r"(name|label|note|comment|remark|description)s?", re.I)
# These stand where a number should, so they are neither labels nor headings.
_MISSING = re.compile(r"n/?a|<na>|null|none|missing|[-\u2013\u2014.?]+|#(n/a|nv|\S+[!?]|#+)", re.I)
_TRUTH = re.compile(r"true|false|wahr|falsch", re.I)
_QUANTITY = re.compile(r"[(<>~]?\s*[-+]?[$€£¥]?\s*[-+]?[.,]?\d[\d.,_' ]*(e[-+]?\d+)?\s*(\D*)", re.I)
# A fraction, a formula, or a number as some program prints its type: [1.5], tensor(1.5), (3+0j).
_DISGUISED = re.compile(r"[-+]?\d+/\d+|=.+|['\u2013][\d.,]+|[\w.]*[(\[]+[-+\d.ej]+[)\]]+")
_FRACTION = re.compile(r"[-+]?\d*[.,]\d*[1-9]\d*")
_DATE = re.compile(r"\d{1,2}\.\d{1,2}\.\d{2,4}")
# A shorter count in the first column is as likely to be data.
_SHORTEST_INDEX = 4


class Row(NamedTuple):
    line: int
    cells: list[str]
    # By cell, whether it is a number.
    numeric: list[bool]


@dataclass(frozen=True)
class Layout:
    delimiter: str
    first_line: int
    # The number of fields in a row, and what has shown that.
    width: int
    witness: str
    # The fields that hold numbers, in the order wanted, and those that are labels for their text.
    numbers: list[int]
    texts: list[int]
    refuses_summaries: bool


def find_layout(text: Text, *, header: bool | None, index: bool | None, last: str) -> Layout:
    """``header`` and ``index`` settle what the file leaves ambiguous.

    A column that the header names ``last`` is moved to the end.
    """
    lines = table_head(text, _HEAD_LINES, _HEAD_BYTES)
    delimiter = _find_delimiter(text, lines)
    split = (Row(line, *split_cells(text, line, content, delimiter)) for line, content in lines)
    rows = [row for row in split if row.cells]
    names, rows = _take_heading(text, rows, header, last)
    width, witness = _find_width(text, names, rows, index)
    # R leaves its row names without a heading.
    names = [""] * (width - len(names)) + names if names else []
    texts = [at for at in range(index is not None, width) if _holds_labels(at, names, rows, last)]
    has_index = (0 in texts or _has_index(text, names, rows)) if index is None else index
    labels = {*texts, *([0] if has_index else [])}
    numbers = _move_last([at for at in range(width) if at not in labels], names, last)
    if len(numbers) < 2:
        raise InputError(text.path, "each row must be v_1 .. v_n, b: at least two numbers")
    if index is None:
        _require_plain_start(text, names, rows, numbers)
    unnamed = [at for at in texts if not (names and _names_labels(names[at], at))]
    for at in unnamed:
        if at > 0 and (row := next((row for row in rows if row.cells[at:]), None)):
            remark = f"column {at + 1} holds text such as {show(row.cells[at])}, and is left out"
            warn_about(text.path, f"{remark}; head it 'note' if that is meant", row.line)
    return Layout(
        delimiter, rows[0].line, width, witness, numbers, unnamed, has_index and not index
    )


def _find_delimiter(text: Text, lines: list[tuple[int, str]]) -> str:
    """The one that gives the most numbers. Labels often hold spaces, so a space comes last."""
    sample = lines[-5:]

    def count_numbers(mark: str) -> int:
        count = 0
        for line, content in sample:
            with contextlib.suppress(InputError):
                count += sum(split_cells(text, line, content, mark)[1])
        return count

    marks = [mark for mark in ";|\t," if any(mark in content for _, content in sample)]
    best = max(marks, key=count_numbers, default=" ")
    is_enough = count_numbers(best) >= min(2 * len(sample), count_numbers(" "))
    # A comma may be a decimal one, and a tab may only indent.
    is_certain = best in ";|" or (best == "\t" and best in sample[-1][1].strip())
    return best if is_enough or is_certain else " "


def _counts_up(cells: list[str], firsts: tuple[int, ...] = (0, 1)) -> bool:
    return any(cells == [str(first + k) for k in range(len(cells))] for first in firsts)


def _stands_for_a_number(cell: str, *, strictly: bool) -> bool:
    """Unless ``strictly``, letters after digits make a label, such as 12a."""
    quantity = None if _DATE.fullmatch(cell) else _QUANTITY.fullmatch(cell)
    if quantity and (strictly or not quantity[2].isalpha()):
        return True
    is_disguised = strictly and _DISGUISED.fullmatch(cell)
    return bool(is_disguised or _MISSING.fullmatch(cell) or _TRUTH.fullmatch(cell))


def _is_text(row: Row, typical: Row) -> bool:
    """A name may look like a missing value, as Na does, if another stands where a number should."""
    if any(row.numeric):
        return False
    odd = [cell for cell in row.cells if _stands_for_a_number(cell, strictly=False)]
    above_numbers = itertools.compress(row.cells, typical.numeric)
    has_name = any(cell and cell not in odd for cell in above_numbers)
    return not odd or (has_name and all(map(_MISSING.fullmatch, odd)))


def _without_digits(name: str) -> str:
    return re.sub(r"\d+", "", name)


def _take_heading(
    text: Text, rows: list[Row], header: bool | None, last: str
) -> tuple[list[str], list[Row]]:
    """Takes off titles and the header, and returns the header's names."""
    start, headers = 0, list[list[str]]()
    width = max((len(row.cells) for row in rows[len(rows) // 2 :]), default=0)
    while start < len(rows) and _is_heading(rows, start, width, has_header=bool(headers)):
        # A line of units may follow the names.
        _, cells, numeric = rows[start]
        if len(cells) >= max(2, width - 1) and not (cells[0] and any(numeric)):
            headers.append(cells)
        start += 1
    naming = [names for names in headers if last in map(str.lower, names)] or headers
    names = naming[-1] if naming else []
    if header and not names and start < len(rows):
        names, start = rows[start].cells, start + 1
    if start == len(rows):
        raise InputError(text.path, "it has no row of numbers")
    if header is None and not names and _may_be_header(rows[start], rows[start + 1 :], last):
        cause = "this line counts the columns, and may be a header; pass --header or --no-header"
        raise InputError(text.path, cause, rows[start].line)
    return names, rows[start:]


def _is_heading(rows: list[Row], at: int, width: int, *, has_header: bool) -> bool:
    row, first, typical = rows[at], rows[at].cells[0], rows[-1]
    is_short = len(row.cells) < width
    # Where rows begin with a label, a short one looks like a title.
    is_labelled = not typical.numeric[0]
    if is_short and is_labelled and first and at + 1 < len(rows):
        is_row = has_header or _without_digits(first) == _without_digits(typical.cells[0])
        if is_row and not _INDEX_NAME.fullmatch(first):
            return False
    heads_an_index = not first and bool(typical.cells[0]) and not has_header
    if _is_text(row, typical) or (heads_an_index and _counts_up(row.cells[1:])):
        return True
    if has_header or not first or row.numeric[0] or _stands_for_a_number(first, strictly=False):
        return False
    precedes_header = any(
        _is_text(later, typical) and len(later.cells) >= width for later in rows[at:][:5]
    )
    return is_short and (precedes_header or not is_labelled)


def _may_be_header(first: Row, rest: list[Row], last: str) -> bool:
    """pandas heads unnamed columns 0, 1, 2; other counts, such as years, show above fractions."""
    cells = first.cells[:-1] if first.cells[-1].lower() == last else first.cells
    if not rest or len(first.cells) < 2 or not re.fullmatch(r"[0-9]{1,9}", cells[0]):
        return False
    are_fractions = not any(cell.lstrip("+-").isdigit() for row in rest for cell in row.cells)
    return _counts_up(cells, (0, int(cells[0])) if are_fractions and len(cells) > 2 else (0,))


def _find_width(
    text: Text, names: list[str], rows: list[Row], index: bool | None
) -> tuple[int, str]:
    # A row may lack a label at its end, but the first decides how many numbers there are.
    first = rows[0]
    widest = max(
        (row for row in rows if not any(row.numeric[len(first.cells) :])),
        key=lambda row: len(row.cells),
    )
    if len(names) >= len(widest.cells):
        return len(names), "the header"
    if names and index is None:
        has_row_names = _counts_up([row.cells[0] for row in rows]) or not first.numeric[0]
        if len(widest.cells) > len(names) + 1 or not has_row_names:
            cause = f"it has {len(widest.cells)} fields, but the header has {len(names)}"
            raise InputError(text.path, f"{cause}; pass --index or --no-index", widest.line)
    return len(widest.cells), f"line {widest.line}"


def _names_labels(name: str, at: int) -> bool:
    return bool(_LABEL_NAME.fullmatch(name) or (at == 0 and _INDEX_NAME.fullmatch(name)))


def _holds_labels(at: int, names: list[str], rows: list[Row], last: str) -> bool:
    """A column of text is a label, unless its heading or its cells show that numbers were meant."""
    name = names[at] if names else ""
    if name and _LABEL_NAME.fullmatch(name):
        return not all(at < len(row.cells) and row.numeric[at] for row in rows)
    if any(at < len(row.cells) and row.numeric[at] for row in rows):
        return False
    cells = [row.cells[at] for row in rows if at < len(row.cells) and row.cells[at]]
    if not cells or all(_stands_for_a_number(cell, strictly=at > 0) for cell in cells):
        return False
    stem = _without_digits(name)
    is_one_of_many = stem not in ("", name) and sum(_without_digits(n) == stem for n in names) > 1
    has_numeric_kin = is_one_of_many and any(
        is_number and _without_digits(other) == stem
        for other, is_number in zip(names, rows[0].numeric, strict=False)
    )
    return not (has_numeric_kin or (name.lower() == last and not _are_letters(names)))


def _has_index(text: Text, names: list[str], rows: list[Row]) -> bool:
    if names:
        if _INDEX_NAME.fullmatch(names[0]):
            # A current may be headed i too.
            odd = next((row for row in rows if _FRACTION.fullmatch(row.cells[0])), None)
            if odd and len(names[0]) == 1:
                cause = "the first column is headed as an index, but holds fractions"
                raise InputError(text.path, f"{cause}; pass --index or --no-index", odd.line)
            return True
        if _without_digits(names[0]) == _without_digits(names[1]):
            return False
    is_count = _counts_up([row.cells[0] for row in rows])
    if is_count and len(rows) >= _SHORTEST_INDEX and sum(rows[0].numeric) > 2:
        cause = "the first column counts the rows, and may be an index; pass --index or --no-index"
        raise InputError(text.path, cause, rows[0].line)
    return False


def _require_plain_start(text: Text, names: list[str], rows: list[Row], numbers: list[int]) -> None:
    first = rows[0]
    if 0 in numbers and first.cells[0] and not any(row.numeric[0] for row in rows):
        cause = f"expected a finite number, not {show(first.cells[0])}"
        raise InputError(text.path, f"{cause}; pass --index if this column is labels", first.line)
    # pandas writes each level of an index so.
    if any(names) and names[:2] == ["", ""] and 1 in numbers:
        cause = "the first two columns have no heading; remove the second, or give it one"
        raise InputError(text.path, cause, first.line)


def _are_letters(names: list[str]) -> bool:
    """Columns a, b, c are merely lettered."""
    return len(names) > 2 and [name.lower() for name in names] == list(
        string.ascii_lowercase[: len(names)]
    )


def _move_last(fields: list[int], names: list[str], last: str) -> list[int]:
    lowered = [names[at].lower() for at in fields] if names else []
    if lowered.count(last) != 1 or _are_letters(lowered):
        return fields
    return sorted(fields, key=lambda at: names[at].lower() == last)
