"""Finding an SMPS model's three files."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from bundleopt._base.types import FilePath
from bundleopt._errors import InputError
from bundleopt._formats.opening import open_input, split_name

_ENDINGS = {
    "core": (".cor", ".core", ".mps"),
    "time": (".tim", ".time"),
    "stoch": (".sto", ".stoch", ".stoc"),
}


class SmpsFiles(NamedTuple):
    core: Path
    time: Path
    stoch: Path


def find_files(
    path: FilePath | None, core: FilePath | None, time: FilePath | None, stoch: FilePath | None
) -> SmpsFiles:
    """Those that are not named are found beside ``path``, or beside one that is."""
    given = zip(_ENDINGS, (core, time, stoch), strict=True)
    known = {role: Path(file) for role, file in given if file is not None}
    if path is None and not known:
        raise ValueError("name one of the model's SMPS files, or each with --core, --time, --stoch")
    for file in (path, *known.values()):
        if file is not None and (Path(file).is_dir() or not Path(file).exists()):
            with open_input(file):
                pass
    if path is not None:
        role = _role(Path(path), known)
        if not known.setdefault(role, Path(path)).samefile(path):
            raise InputError(path, f"it is a {role} file, but --{role} names another; give one")
    # The stoch file's name says most about which of several variants is meant.
    if "stoch" not in known:
        known["stoch"] = _choose("stoch", _stoch_files(known), known.get("time") or known["core"])
    if "time" not in known:
        known["time"] = _find("time", known)
    if "core" not in known:
        known["core"] = _find("core", known)
    return SmpsFiles(**known)


def _role(path: Path, named: dict[str, Path]) -> str:
    roles = [role for role, file in named.items() if file == path]
    roles = roles or [role for role, endings in _ENDINGS.items() if split_name(path)[1] in endings]
    roles = roles or [role for role in _ENDINGS if role not in named]
    if len(roles) != 1:
        cause = "an SMPS file's name must end in .cor, .tim or .sto"
        raise InputError(path, f"{cause}, or be given with --core, --time or --stoch")
    return roles[0]


def _stem(path: Path) -> str:
    return split_name(path)[0]


def _extends(longer: str, shorter: str) -> bool:
    """As storm-8 and storm8 extend storm. But plan10 does not extend plan1, nor planet plan."""
    if not longer.lower().startswith(shorter.lower()):
        return False
    joint = longer[len(shorter) - 1 : len(shorter) + 1]
    is_one_word = joint.isalpha() and not (joint[0].islower() and joint[-1].isupper())
    return len(longer) == len(shorter) or not (joint.isdigit() or is_one_word)


def _related(role: str, to: Path) -> list[Path]:
    """One core often serves several stoch files, whose names then extend its own."""
    stem = _stem(to)
    return [
        other
        for other in sorted(to.parent.iterdir())
        if split_name(other)[1] in _ENDINGS[role]
        and (_extends(stem, _stem(other)) or _extends(_stem(other), stem))
        and other.is_file()
    ]


def _closest(files: list[Path], to: Path) -> list[Path]:
    def nearness(file: Path) -> tuple[bool, bool, int]:
        stem, other = _stem(file), _stem(to)
        return stem == other, len(stem) == len(other), min(len(stem), len(other))

    nearest = max(map(nearness, files), default=None)
    return [file for file in files if nearness(file) == nearest]


def _cores(to: Path) -> list[Path]:
    """An .mps file may be the extensive form, so it counts only where it must be the core."""
    files = _related("core", to)
    proper = _closest([file for file in files if split_name(file)[1] != ".mps"], to)
    nearest = _closest(files, to)
    if not proper or proper[0] in nearest:
        return proper or nearest
    has_own_time = any(_stem(time) == _stem(nearest[0]) for time in _related("time", to))
    return [*proper, *nearest] if has_own_time else proper


def _is_anothers(file: Path, core: Path) -> bool:
    """Whether a core other than this one has the file's very name, or more of it."""
    rivals = [_stem(rival).lower() for rival in _cores(file) if _extends(_stem(file), _stem(rival))]
    return bool(rivals) and _stem(core).lower() not in (*rivals, _stem(file).lower())


def _stoch_files(known: dict[str, Path]) -> list[Path]:
    anchor = known.get("time") or known["core"]
    cores = [known["core"]] if "core" in known else _cores(anchor)
    files = _related("stoch", anchor)
    fitting = [file for file in files if not cores or not all(_is_anothers(file, c) for c in cores)]
    return _closest(fitting, anchor)


def _find(role: str, known: dict[str, Path]) -> Path:
    """Beside the stoch file, or else beside the other one that is known."""
    for anchor in (known["stoch"], *known.values()):
        files = _cores(anchor) if role == "core" else _closest(_related(role, anchor), anchor)
        if files := [file for file in files if not _is_variant(file, role, anchor, known)]:
            return _choose(role, files, anchor)
    return _choose(role, [], known["stoch"])


def _is_variant(file: Path, role: str, anchor: Path, known: dict[str, Path]) -> bool:
    """Whether it extends the anchor's name because it belongs to another model."""
    if len(_stem(file)) <= len(_stem(anchor)):
        return False
    if role == "core":
        return any(_extends(_stem(stoch), _stem(file)) for stoch in _related("stoch", file))
    cores = [known["core"]] if "core" in known else _cores(anchor)
    return all(_is_anothers(file, core) for core in cores)


def _choose(role: str, files: list[Path], anchor: Path) -> Path:
    if not files:
        wanted = f"{_stem(anchor)}{_ENDINGS[role][0]}"
        cause = f"its {role} file, such as {wanted}, is not beside it"
        raise InputError(anchor, f"{cause}; name it with --{role}")
    if len({_stem(file) for file in files}) > 1:
        cause = f"several {role} files fit it ({', '.join(file.name for file in files)})"
        raise InputError(anchor, f"{cause}; name the one that you mean with --{role}")
    return min(files, key=lambda file: _ENDINGS[role].index(split_name(file)[1]))
