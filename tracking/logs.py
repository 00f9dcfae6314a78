"""What runs printed: a text file for each run that printed anything, beside the store."""

from pathlib import Path


def _path(folder: Path, key: str, run: int) -> Path:
    return folder / ".logs" / key / f"{run}.log"


def save_log(folder: Path, key: str, run: int, text: str) -> None:
    """It replaces that of an earlier try."""
    path = _path(folder, key, run)
    if text:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8", errors="replace")
    else:
        path.unlink(missing_ok=True)


def logs_of(folder: Path, key: str) -> dict[int, Path]:
    paths = _path(folder, key, 0).parent.glob("*.log")
    return {int(path.stem): path for path in paths if path.stem.isdecimal()}
