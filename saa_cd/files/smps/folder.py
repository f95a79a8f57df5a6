"""Find the core, time and stoch files that belong together."""

import re
from pathlib import Path

from ..text import FileError, listing

_ENDINGS = {"core": "cor|core|mps|qps", "time": "tim|time", "stoch": r"sto|stoc|stoch|st\d+"}
_USUAL = {"core": ".cor, .core or .mps", "time": ".tim or .time", "stoch": ".sto or .stoch"}


def role(path: Path) -> str | None:
    """Return "core", "time" or "stoch" by the file's ending, or None."""
    for kind, endings in _ENDINGS.items():
        if re.search(rf"\.({endings})(\.gz)?$", path.name, re.IGNORECASE):
            return kind
    return None


def find_files(path: Path, stoch: Path | None) -> tuple[Path, Path, Path]:
    """Return the core, time and stoch files, from their folder or from any one of them."""
    given: dict[str, Path] = {}
    try:
        if not path.exists():
            raise FileError(path, "no such file or folder")
        folder = path if path.is_dir() else path.parent
        if not path.is_dir():
            if not (kind := role(path)):
                raise FileError(path, f"an SMPS file ends in {'; '.join(_USUAL.values())}")
            given[kind] = path
        if stoch is not None:
            given["stoch"] = folder / stoch if (folder / stoch).is_file() else stoch
            if not given["stoch"].is_file():
                raise FileError(stoch, f"no such stoch file, here or in {folder}")
        files = sorted(f for f in folder.iterdir() if role(f) and f.name[0] != "." and f.is_file())
    except OSError as error:
        raise FileError(path, f"cannot be read ({error.strerror})") from None

    cores = [file for file in files if role(file) == "core"]
    core = given.get("core") or _one(folder, "core", _cores_for(list(given.values()), cores))

    def partner(kind: str) -> Path:
        mine = [file for file in files if role(file) == kind and core in _cores_for([file], [core, *cores])]
        if kind == "time":
            stems = [_stem(file) for file in (given.get("stoch", core), core)]
            mine = next((same for stem in stems if (same := [f for f in mine if _stem(f) == stem])), mine)
        return _one(folder, kind, mine)

    return core, given.get("time") or partner("time"), given.get("stoch") or partner("stoch")


def _stem(path: Path) -> str:
    return path.name.lower().removesuffix(".gz").rpartition(".")[0]


def _cores_for(files: list[Path], cores: list[Path]) -> list[Path]:
    """The cores with the longest name that begins the name of one of the files; all, if none does."""
    match = [max((len(_stem(c)) for f in files if _stem(f).startswith(_stem(c))), default=0) for c in cores]
    longest = max(match, default=0)
    return [core for core, length in zip(cores, match, strict=True) if length == longest]


def _one(folder: Path, kind: str, files: list[Path]) -> Path:
    if kind == "core":  # an .mps beside a .cor is usually the extensive form
        files = [file for file in files if ".cor" in file.name.lower()] or files
    if not files:
        raise FileError(folder, f"found no {kind} file ({_USUAL[kind]}) for the problem")
    if len(files) > 1:
        how = "give that file as the path" + (", or name it with stoch=" if kind == "stoch" else "")
        raise FileError(
            folder, f"several {kind} files: {listing(f.name for f in files)}; to choose one, {how}"
        )
    return files[0]
