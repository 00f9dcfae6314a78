"""Finding the tables in a file, and turning each layout into a row per result."""

import itertools
import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from experiments.exchange.imports import choices, headers, names, numbers, sheets
from experiments.exchange.imports.choices import Line, NamedColumn
from experiments.exchange.imports.entries import LayoutError, Notes, Options
from experiments.exchange.imports.files import File, is_workbook
from experiments.exchange.imports.headers import Header, Said
from experiments.exchange.imports.sheets import Grid
from experiments.text_files import decode

HEADER_WITHIN = 100  # lines
_FOOTER = re.compile(
    r"(?i)[\W_]+|.*\b(ranks?|ranking|total|sum|average|mean|friedman|wilcoxon|p.value|w/[tl]/[tl]|"
    r"wins?|loss(es)?|ties?|better|worse|similar|best)\b.*|.*[-+−≈=] ?/ ?[-+−≈=].*"
)
_NUMBER = r"[-+−]?[\d.,]*\d(?:[eE][-+−]?\d+)?"
_PRINTED = re.compile(
    rf"({_NUMBER})\s*(?:[-+−–=≈~†‡*]\s*(?=\())?(?:(?:±|\+/?-|\$?\\pm\$?)\s*({_NUMBER})|\(\s*±?\s*({_NUMBER})\s*\))?"
    r"\s*\(?\s*[-+−–=≈~†‡*]{0,2}\s*\)?"
)
_COUNT = r"[1-9]\d{0,2}(?:[, ]\d{3})+|[1-9]\d{2,}|\d(?:\.\d+)?E\+?\d+"
_EVALUATIONS = re.compile(rf"(?i)(?<![\w.,×*^])({_COUNT}) ?(?:FEs|(?:function )?evaluations)")
_NO_STD = re.compile(r"(?i)\s*(?:(?:±|\+/?-|\$?\\pm\$?)\s*-?nan|\(\s*±?\s*-?nan\s*\))\s*[-+−=≈~]?$")
_ABSENT = re.compile(r"(?i)[-–—−]+|n/?a|n\.a\.")


@dataclass(frozen=True)
class Row:
    """It has a `value` or an `error`, or else a `result`, which is a `statistic` or a run's."""

    place: str  # for messages
    fields: dict[str, Any]  # text, or a spreadsheet's numbers; empty ones are left out
    column: str = ""  # the title above a `result`


@dataclass
class Sheet:
    rows: list[Row] = field(default_factory=list)
    delimiter: str = ","
    guessed_encoding: bool = False


def _is_summary(cells: list[Any], problems: Collection[str]) -> bool:
    """Return whether a row starts like one of wins, ranks or totals."""
    name = cells[0] if cells else None
    is_name = isinstance(name, str) and not headers.is_problem(name, problems)
    return is_name and bool(_FOOTER.fullmatch(str(name)))


def _named_header_at(lines: list[Line]) -> int | None:
    has_names = (any(isinstance(cell, NamedColumn) for cell in cells) for _, cells in lines)
    return next((i for i, found in enumerate(has_names) if found), None)


def _header_at(lines: list[Line], problems: Collection[str], only_long: bool) -> int | None:
    for i, (_, cells) in enumerate(lines):
        if headers.is_long(cells):
            return i
    if only_long:
        return None
    for i, (_, cells) in enumerate(lines):
        rows = [row for _, row in lines[i + 1 : i + 9] if not _is_summary(row, problems)]
        below = next((row for row in rows[:2] if row[:1] != [None]), [])
        is_corner = (
            cells[:1] == [None] and len(below) > 1 and headers.is_problem(below[0], problems)
        )
        if headers.is_header(cells, problems) or is_corner:
            return i
    return None


class _Table:
    """The rows of one grid. A later header or title takes over from an earlier one."""

    def __init__(self, grid: Grid, file: File, problems: Collection[str], notes: Notes) -> None:
        self.grid, self.problems, self.notes = grid, problems, notes
        self.header = Header([])
        self.sample: list[list[Any]] = []  # the first rows, which show what a column holds
        self.carried: dict[str, Any] = {}  # from merged cells
        self.doubt = ""  # that its titles cast on any means
        self.has_numbered_rows, self.ignored_columns = False, dict[Any, None]()
        self.algorithm_titles: dict[str, None] = {}  # over runs, where any measurement may stand
        self.statistics: set[Any] = set()  # the rows' words for them
        self.count = 0  # of rows under this header
        self.seen: set[frozenset[tuple[str, str]]] = set()  # their labels; runs may share them
        self.around: dict[str, Any] = {}
        for name in (*file.folders, file.path.stem, grid.title):
            self._hear(name)
        title, stem = (names.said_by(name).rest for name in (grid.title, file.path.stem))
        is_plain = re.fullmatch(r"(?i)((sheet|tabelle|feuil|hoja)\s*\d*|runs|results|data)?", title)
        self.label = (stem or file.path.stem) if is_plain else title
        self.label = file.fields.get("algorithm", self.label)
        self.around |= {"dim": file.fields["dim"]} if "dim" in file.fields else {}

    def _hear(self, title: str) -> bool:
        said = names.said_by(title)
        found = {key: value for key in ("suite", "dim") if (value := getattr(said, key))}
        if match := _EVALUATIONS.search(title):
            found["evaluations"] = float(re.sub("[, ]", "", match[1]))
        self.around |= found
        return bool(found)

    def _read_titles(self, lines: list[Line]) -> None:
        for number, cells in lines:
            title = " ".join(str(cell) for cell in cells if cell is not None)
            if re.search(r"(?i)\bmedians?\b", title) and not re.search(r"(?i)mean|averag", title):
                self.doubt = (
                    f"{self.grid.place} {number} speaks of medians, and only means can be used."
                )
            if title and not self._hear(title):
                self.notes.ignored.append(f"the title {title!r:.60}")

    def rows(self, start: list[Line], at: int) -> Iterator[Row]:
        self._read_titles(start[:at])
        self.sample = [cells for _, cells in start[at + 1 :]]
        above = start[at - 1][1] if at else []
        for number, cells in itertools.chain(start[at:], self.grid.lines):
            place, filled = f"{self.grid.place} {number}", [c for c in cells if c is not None]
            if not filled or (len(filled) == 1 and str(cells[0]).startswith("#")):
                continue
            if not self.header.titles or self._is_header(cells):
                self._begin(cells, above, place)
            elif not self.header.is_long and len(filled) == 1 and self._hear(str(filled[0])):
                continue
            elif not (self.count or self.header.is_long) and self._is_lower_header(cells):
                self._begin(headers.joined(self.header.titles, cells, place), [], place)
            else:
                yield from self._results(cells, place)
            above = cells

    def _is_header(self, cells: list[Any]) -> bool:
        if self.header.is_long:
            return "problem" in (str(cell).lower() for cell in cells) and headers.is_long(cells)
        is_of_this_kind = "problem" in self.header.describing.values()
        is_header = headers.is_header(cells, self.problems)
        return is_header and (not is_of_this_kind or "problem" in headers.names_of(cells))

    def _is_lower_header(self, cells: list[Any]) -> bool:
        has_results = any(_printed(cell) or _ABSENT.fullmatch(str(cell)) for cell in cells)
        return not has_results and not any(
            cells[i] for i in self.header.describing if i < len(cells)
        )

    def _begin(self, cells: list[Any], above: list[Any], place: str) -> None:
        if [headers.statistic_in(cell)[:2] for cell in cells].count(("", "mean")) > 1:
            cells = headers.joined(above, cells, place)
        found = headers.names_of(cells)
        if (
            cells[0] is None
            and "problem" not in found
            and not headers.is_header(cells, self.problems)
        ):
            cells = ["problem", *cells[1:]]
        self.header = headers.read_header(cells, place, self.problems, self.sample)
        self.count, self.carried, self.seen = 0, {}, set()

    def _results(self, cells: list[Any], place: str) -> Iterator[Row]:
        header, self.count = self.header, self.count + 1
        if self.count == 1:
            self.notes.warnings += [f"{place}: {doubt}" for doubt in header.doubts]
        if len(cells) > len(header.titles):
            raise LayoutError(
                f"{place}: it has {len(cells)} fields, but the header has {len(header.titles)}. "
                "Does a column lack its name, or is there a comma in a cell, without quotes?"
            )
        cells = cells + [None] * (len(header.titles) - len(cells))
        said = {name: cells[i] for i, name in header.describing.items() if cells[i] is not None}
        if "suite" in said and not _is_summary([said["suite"]], self.problems):
            self.around["suite"] = said.pop("suite")  # like a title, it holds for the rows below
        in_columns = set(header.describing.values()) - {"suite"}
        around = {k: v for k, v in self.around.items() if k not in in_columns}
        if "algorithm" not in header.describing.values():
            around["algorithm"] = self.label
        unused = {i: cells[i] for i in header.ignored if cells[i] is not None}
        if header.is_long:
            yield Row(place, around | said)
        elif said := self._described(said, unused, place):
            results = header.results
            if "algorithm" in said and "algorithm" in header.describing.values():
                results = headers.without_algorithms(header, place)
                unused |= {i: cells[i] for i in header.results if i not in results}
            labels = frozenset((key, str(cell)) for key, cell in said.items() if key != "row")
            is_a_run = "run" in said or "seed" in said or labels in self.seen
            self.seen.add(labels)
            for i, own in results.items():
                column = str(header.titles[i])
                if "algorithm" in own and is_a_run and not header.doubts:
                    self.algorithm_titles[column] = None
                for row in self._of_cell(cells[i], around | said | own, f"{place}, column {i + 1}"):
                    yield replace(row, column=column)
        self.ignored_columns |= {header.titles[i] or f"number {i + 1}": None for i in unused}

    def _described(self, said: Said, unused: dict[int, Any], place: str) -> Said:
        """What a row says of its results. Nothing, if it is a footer.

        Those of the `unused` cells that turn out to be its labels are taken out.
        """
        first_result = min(self.header.results, default=0)
        labels = {i: cell for i, cell in unused.items() if i < first_result}
        if _is_summary([name := said.get("problem", said.get("suite"))], self.problems):
            self.notes.ignored.append(f"the row {name!r}")
            return {}
        if word := next(
            filter(headers.is_statistic, [*said.values(), *labels.values()]), said.get("statistic")
        ):
            for i in (i for i, cell in labels.items() if cell == word):
                del unused[i]
            return self._of_statistic(
                word, {key: cell for key, cell in said.items() if cell != word}
            )
        if "problem" not in self.header.describing.values() and not said.keys() & {
            "run",
            "algorithm",
        }:
            return self._by_its_label(said, labels, unused, place)
        merged = {"dim", "instance"}
        merged |= {"problem"} if said else set()  # a row with no label at all is unclear
        self.carried = {k: v for k, v in self.carried.items() if k in merged} | said
        return self.carried | {"row": self.count}

    def _of_statistic(self, word: Any, said: Said) -> Said:
        _, statistic, quantity = headers.statistic_in(word)
        self.carried = {k: v for k, v in self.carried.items() if k != "run"} | said
        self.statistics.add(word)
        if statistic not in ("mean", "std") or headers.is_standard_error(word, self.statistics):
            self.notes.ignored.append(f"the rows of {word!r}")
            return {}
        return (
            self.carried | {"statistic": statistic} | ({"quantity": quantity} if quantity else {})
        )

    def _by_its_label(
        self, said: Said, labels: dict[int, Any], unused: dict[int, Any], place: str
    ) -> Said:
        """With functions across, a row that has a name is no run."""
        names_of_it = {
            i: cell for i, cell in labels.items() if not headers.RUN.fullmatch(str(cell))
        }
        self.has_numbered_rows |= not names_of_it
        self.carried = {k: v for k, v in self.carried.items() if k in ("dim", "instance")} | said
        if not names_of_it:
            return self.carried | {"row": self.count}
        if len(labels) > 1:
            raise LayoutError(
                f"{place}: name the columns that say what a row is `algorithm` or `run`."
            )
        [(column, name)] = names_of_it.items()
        del unused[column]
        if self.has_numbered_rows or _FOOTER.fullmatch(str(name)):
            self.notes.ignored.append(f"the row {name!r}")
            return {}
        self.carried["algorithm"] = name
        return self.carried | {"row": self.count}

    def _of_cell(self, cell: Any, said: Said, place: str) -> Iterator[Row]:
        if isinstance(cell, str) and (bare := _NO_STD.sub("", cell)) != cell:
            cell = None if bare.lower().lstrip("-") in ("nan", "") else bare
        if cell is None or _ABSENT.fullmatch(str(cell)):
            self.notes.warnings.append(f"{place} has no result.")
            return
        if self.doubt and "run" not in said:
            raise LayoutError(self.doubt)
        match = _printed(cell) if isinstance(cell, str) else None
        if not match or ("run" in said and any(match.groups()[1:])):
            yield Row(place, said | {"result": cell})
            return
        mean, std, bracketed = match.groups()
        if bracketed and re.fullmatch(r"[1-9]\d?([.,]5)?", bracketed):  # papers put ranks there too
            self.notes.ignored.append("whole numbers in brackets, which may be ranks")
            said = said | {"statistic": "mean"}
        elif std or bracketed:
            yield Row(place, said | {"statistic": "std", "result": std or bracketed})
            said = said | {"statistic": "mean"}
        yield Row(place, said | {"result": mean})


def _printed(cell: Any) -> re.Match[str] | None:
    """A mean with any deviation, as text copied from a paper has them."""
    text = unicodedata.normalize("NFKC", str(cell))
    text = re.sub(r"\s*(?:×|x|\\times)\s*10\s*\^?\{?([-+−]?\d+)\}?", r"E\1", text)
    return _PRINTED.fullmatch(re.sub(r"(?<=\d[eE])\s*([-+−])\s*(?=\d)", r"\1", text))


def _rows(
    grid: Grid,
    file: File,
    problems: Collection[str],
    options: Options,
    notes: Notes,
    only_long: bool,
) -> list[Row]:
    if columns := choices.columns_in(options.columns):
        grid = replace(grid, lines=choices.with_named_columns(grid.lines, columns))
    start = list(itertools.islice(grid.lines, HEADER_WITHIN))
    at = _named_header_at(start) if columns else _header_at(start, problems, only_long)
    if at is None:
        return []
    table = _Table(grid, file, problems, notes)
    rows = list(table.rows(start, at))
    numeric = {r.column for r in rows if not r.column or numbers.is_numeric(r.fields["result"])}
    ignored = [*table.ignored_columns, *(row.column for row in rows if row.column not in numeric)]
    ours = ("x.", "constraint.")
    titles = [title for title in map(str, ignored) if not title.startswith(ours)]
    notes.ignored += [f"the column {title!r}" for title in titles]
    if taken := [title for title in table.algorithm_titles if title in numeric]:
        notes.warnings.append(
            f"{file.path}: each of these columns is taken for an algorithm: {', '.join(taken)}. "
            "If they are one algorithm's measurements, remove this import and say --column "
            "error=TITLE."
        )
    return [row for row in rows if row.column in numeric]


def read_sheet(
    file: File, content: bytes, known: list[str], options: Options, notes: Notes, only_long: bool
) -> Sheet:
    """It has no rows if the file has no table. `known` are the study's problems."""
    problems = {name.casefold() for name in [*names.SHIPPED, *known]}
    if content.startswith(b"PAR1"):
        grid = sheets.parquet_grid(content, file.path, options)
        return Sheet(_rows(grid, file, problems, options, notes, only_long))
    if is_workbook(content):
        grids = sheets.workbook_grids(content, file.path, options)
        found = [_rows(grid, file, problems, options, notes, only_long) for grid in grids]
        if any(found):
            notes.ignored += [
                f"the sheet {g.title!r}" for g, rows in zip(grids, found, strict=True) if not rows
            ]
        return Sheet(list(itertools.chain(*found)))
    text, doubt = decode(content, file.path, options.encoding)
    sheets.check_length(text, file.path)
    passes = [True] if only_long else [True, False]  # a title can look like the looser headers
    for is_strict, delimiter in itertools.product(passes, _delimiters(text)):
        grid = sheets.text_grid(text, delimiter, file.path, options)
        if rows := _rows(grid, file, problems, options, notes, is_strict):
            return Sheet(rows, delimiter, doubt is not None)
    return Sheet()


def _delimiters(text: str) -> list[str]:
    """A comma may also be a decimal mark, so it comes last if most lines have another."""
    lines = [line for line in text[:100_000].split("\n") if line.strip()]
    usual = [d for d in sheets.DELIMITERS[1:] if 2 * sum(d in line for line in lines) > len(lines)]
    return list(dict.fromkeys([*usual, *sheets.DELIMITERS]))
