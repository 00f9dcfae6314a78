"""Save and find what runs printed: a text file beside the store for each run with any output."""

from pathlib import Path


def _log_folder(folder: Path, key: str) -> Path:
    return folder / ".logs" / key


def save_log(folder: Path, key: str, run: int, text: str) -> None:
    """Save the output of a run of the cell `key`, in place of the log of an earlier attempt.

    Empty text deletes the log.
    """
    path = _log_folder(folder, key) / f"{run}.log"
    if text:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8", errors="replace")
    else:
        path.unlink(missing_ok=True)


def find_logs(folder: Path, key: str) -> dict[int, Path]:
    """Return the log files of the cell `key`, by the number of the run."""
    paths = _log_folder(folder, key).glob("*.log")
    return {int(path.stem): path for path in paths if path.stem.isdecimal()}
