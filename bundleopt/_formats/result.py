"""Values by name, from a result file that ``--output`` wrote."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence

from bundleopt._base import validate as check
from bundleopt._base.types import FilePath
from bundleopt._errors import InputError
from bundleopt._formats.text import read_text

FORMAT = "bundleopt-result"
VERSION = 1


def read_values(path: FilePath, fields: Sequence[str], names: Sequence[str]) -> dict[str, float]:
    """Those of the names that the file has, in the first of the fields that it has."""
    content = _parse(path)
    field = next((field for field in fields if isinstance(content.get(field), dict)), None)
    values = None if field is None else content[field]
    if not isinstance(values, dict):
        kind = f", being from 'solve {content['kind']}'" if "kind" in content else ""
        raise InputError(path, f"it has no {' or '.join(map(repr, fields))} to start from{kind}")
    found = {name: values[name] for name in names if name in values}
    for name, value in found.items():
        if not isinstance(value, float) or not math.isfinite(value):
            shown = check.show(value)
            raise InputError(path, f"the value of {name!r} must be a finite number, not {shown}")
    return found


def _parse(path: FilePath) -> dict[str, object]:
    try:
        content = json.loads(read_text(path, "".join), parse_int=float)
    except json.JSONDecodeError as error:
        raise InputError(path, f"it is not valid JSON: {error.msg}", error.lineno) from None
    except RecursionError:
        raise InputError(path, "it is nested too deeply to be a result file") from None
    if not isinstance(content, dict) or content.get("format", FORMAT) != FORMAT:
        raise InputError(path, "it is not a result file, as --output writes one")
    version = content.get("format_version", VERSION)
    if isinstance(version, float) and version > VERSION:
        raise InputError(path, f"it has format version {version:g}, from a later bundleopt")
    return content
