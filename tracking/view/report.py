"""Build the content of the experiment NAME/report, whose one MLflow run holds the report."""

import hashlib
from pathlib import Path

from tracking.view.entries import MANIFEST_FILE, PAGE_FILE, REPORT_FOLDERS, MlflowEntry, now_ms
from tracking.view.names import SUBJECT_TAG
from tracking.view.scripts import script_element

_TEXT_SUFFIXES = (".tex", ".bib", ".csv")
_MAX_EMBEDDED_BYTES = 2_000_000  # of all the files together


def report_entry(folder: Path, is_outdated: bool) -> MlflowEntry | None:
    """Return the entry that holds the report in a study's folder, or None if there is no report."""
    paths = [folder / PAGE_FILE]
    for subfolder in REPORT_FOLDERS:
        paths += folder.glob(f"{subfolder}/*")
    files = {p.relative_to(folder).as_posix(): p.read_bytes() for p in sorted(paths) if p.is_file()}
    if PAGE_FILE not in files:
        return None
    files[PAGE_FILE] = _page_for_preview(files)
    state = " outdated" if is_outdated else ""
    now = now_ms()
    return MlflowEntry(
        key=f"report {hashlib.sha256(files[PAGE_FILE]).hexdigest()}{state}",
        name="outdated report" if is_outdated else "report",
        tags={SUBJECT_TAG: "report"},
        artifacts=files | {MANIFEST_FILE: "\n".join(files).encode()},
        start_ms=now,
        end_ms=now,
    )


def _page_for_preview(files: dict[str, bytes]) -> bytes:
    """Return the page with a script that shows its text files when their links are clicked.

    MLflow previews a page in a frame that can neither reach nor download the files beside it.
    """
    texts = {}
    size = 0
    for path in sorted(files, key=lambda path: len(files[path])):
        if path.endswith(_TEXT_SUFFIXES):
            size += len(files[path])
            if size <= _MAX_EMBEDDED_BYTES:
                texts[path] = files[path].decode(errors="replace")
    script = script_element("report_preview.js", texts).encode()
    return files[PAGE_FILE].replace(b"</body>", script + b"</body>")
