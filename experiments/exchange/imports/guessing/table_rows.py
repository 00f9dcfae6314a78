"""Turn the lines of a table, whatever its layout, into a row for each result."""

import itertools
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from experiments.common.sheets import InputSheet, SheetLine
from experiments.exchange.imports.entries import ImportNotes, LayoutError
from experiments.exchange.imports.files import InputFile
from experiments.exchange.imports.guessing import headers
from experiments.exchange.imports.guessing.column_roles import column_roles
from experiments.exchange.imports.guessing.names import is_problem, split_name
from experiments.exchange.imports.guessing.printed_results import (
    is_placeholder,
    parse_printed_result,
    strip_nan_deviation,
)
from experiments.exchange.imports.guessing.result_columns import (
    RUN_NUMBER,
    is_standard_error,
    is_statistic,
    split_statistic,
)
from experiments.exchange.imports.numbers import is_numeric

_Labels = dict[str, object]  # what a result is of, by role: algorithm, problem, dim, run and so on
_FieldsByColumn = dict[int, object]

_FOOTER = re.compile(
    r"(?i)[\W_]+|.*\b(ranks?|ranking|total|sum|average|mean|friedman|wilcoxon|p.value|w/[tl]/[tl]|"
    r"wins?|loss(es)?|ties?|better|worse|similar|best)\b.*|.*[-+−≈=] ?/ ?[-+−≈=].*"
)
_COUNT = r"[1-9]\d{0,2}(?:[, ]\d{3})+|[1-9]\d{2,}|\d(?:\.\d+)?E\+?\d+"
_EVALUATIONS = re.compile(rf"(?i)(?<![\w.,×*^])({_COUNT}) ?(?:FEs|(?:function )?evaluations)")
_GENERIC_SHEET_TITLE = re.compile(r"(?i)((sheet|tabelle|feuil|hoja)\s*\d*|runs|results|data)?")
_RANK = re.compile(r"[1-9]\d?([.,]5)?")
_EXPORT_ONLY_PREFIXES = ("x.", "constraint.")  # delab's own columns, which are ignored silently


@dataclass(frozen=True)
class ResultRow:
    """One result with its labels.

    A row from a long table has the field `value` or `error`. Any other has the field `result`,
    which is that of a `statistic` or of one run. The field `row` numbers the lines of a wide table,
    for runs that have no other number.
    """

    location: str  # for messages
    fields: dict[str, object]  # by role: text, or a spreadsheet's numbers; empty ones are left out
    column_title: str = ""  # the title above a `result`


def is_footer_name(name: object, problems: Collection[str]) -> bool:
    """Return whether a row's name is that of a row of wins, ranks or totals."""
    if not isinstance(name, str) or is_problem(name, problems):
        return False
    return bool(_FOOTER.fullmatch(name))


class TableParser:
    """A parser of one sheet, line by line. A later header or title replaces an earlier one."""

    def __init__(
        self, sheet: InputSheet, file: InputFile, problems: Collection[str], notes: ImportNotes
    ) -> None:
        self._sheet = sheet
        self._file = file
        self._problems = problems
        self._notes = notes
        self._default_algorithm = _default_algorithm(sheet, file)

        # These hold for the whole sheet. The dicts without values are ordered sets.
        self._sample: list[list[object]] = []  # the first rows, which show what a column holds
        self._median_error = ""  # raised at the first mean, if a title speaks of medians
        self._has_numbered_rows = False
        self._statistic_names: set[object] = set()  # as the rows spell them
        self._ignored_titles: dict[object, None] = {}
        self._doubtful_algorithms: dict[str, None] = {}  # titles over runs, perhaps measurements
        self._context: _Labels = {}  # from the names of the file and the sheet, and from titles
        for name in (*file.folders, file.path.stem, sheet.title):
            self._update_context(name)
        if "dim" in file.pattern_fields:
            self._context["dim"] = file.pattern_fields["dim"]

        # These start again at each header.
        self._header = headers.TableHeader([])
        self._row_count = 0
        self._carried: _Labels = {}  # from the rows above, whose cells may be merged with ours
        self._seen_labels: set[frozenset[tuple[str, str]]] = set()  # only runs repeat labels

    def parse(self, first_lines: list[SheetLine], header_index: int) -> list[ResultRow]:
        """Return the sheet's results, and note the columns that are ignored or doubtful.

        `first_lines` have already been taken from the sheet, and include the header. A column
        without any number is ignored.
        """
        rows = list(self._parse_lines(first_lines, header_index))
        numeric_titles = {
            row.column_title
            for row in rows
            if not row.column_title or is_numeric(row.fields["result"])
        }
        text_titles = [row.column_title for row in rows if row.column_title not in numeric_titles]
        for title in map(str, [*self._ignored_titles, *text_titles]):
            if not title.startswith(_EXPORT_ONLY_PREFIXES):
                self._notes.ignored.append(f"the column {title!r}")
        if algorithms := [title for title in self._doubtful_algorithms if title in numeric_titles]:
            self._notes.warnings.append(
                f"{self._file.path}: each of these columns is taken for an algorithm: "
                f"{', '.join(algorithms)}. If they are one algorithm's measurements, remove this "
                "import and say --column error=TITLE."
            )
        return [row for row in rows if row.column_title in numeric_titles]

    def _parse_lines(self, first_lines: list[SheetLine], header_index: int) -> Iterator[ResultRow]:
        """Treat each line as a comment, a header, a title or results, and yield the results."""
        self._read_titles(first_lines[:header_index])
        self._sample = [line.fields for line in first_lines[header_index + 1 :]]
        previous = first_lines[header_index - 1].fields if header_index else []
        for number, fields in itertools.chain(first_lines[header_index:], self._sheet.lines):
            location = f"{self._sheet.location} {number}"
            filled = [field for field in fields if field is not None]
            is_comment = len(filled) == 1 and str(fields[0]).startswith("#")
            if not filled or is_comment:
                continue
            may_be_title = len(filled) == 1 and not self._header.is_long
            if not self._header.titles or self._is_new_header(fields):
                self._start_table(fields, previous, location)
            elif may_be_title and self._update_context(str(filled[0])):
                continue
            elif self._is_second_header_row(fields):
                titles = headers.join_header_rows(self._header.titles, fields, location)
                self._start_table(titles, [], location)
            else:
                yield from self._parse_results(fields, location)
            previous = fields

    def _update_context(self, title: str) -> bool:
        """Keep any suite, dimension and evaluations in a title. Return whether it had one."""
        parts = split_name(title)
        labels: _Labels = {}
        if parts.suite:
            labels["suite"] = parts.suite
        if parts.dim:
            labels["dim"] = parts.dim
        if match := _EVALUATIONS.search(title):
            labels["evaluations"] = float(re.sub("[, ]", "", match[1]))
        self._context |= labels
        return bool(labels)

    def _read_titles(self, lines: list[SheetLine]) -> None:
        """Take what the lines above the header say into the context."""
        for number, fields in lines:
            title = " ".join(str(field) for field in fields if field is not None)
            if re.search(r"(?i)\bmedians?\b", title) and not re.search(r"(?i)mean|averag", title):
                self._median_error = (
                    f"{self._sheet.location} {number} speaks of medians, and only means can be "
                    "used."
                )
            if title and not self._update_context(title):
                self._notes.ignored.append(f"the title {title!r:.60}")

    def _is_new_header(self, fields: list[object]) -> bool:
        """Return whether a line within a table is the header of a further table."""
        if self._header.is_long:
            has_problem_title = any(str(field).lower() == "problem" for field in fields)
            return has_problem_title and headers.is_long_header(fields)
        if not headers.is_wide_header(fields, self._problems):
            return False
        # Below a column of problems, a line that merely names a problem is one of the rows.
        return not self._header.has_column("problem") or "problem" in column_roles(fields)

    def _is_second_header_row(self, fields: list[object]) -> bool:
        """Return whether a line directly follows a wide header, and has no results or labels."""
        if self._row_count or self._header.is_long:
            return False
        has_results = any(parse_printed_result(field) or is_placeholder(field) for field in fields)
        has_labels = any(fields[i] for i in self._header.label_columns if i < len(fields))
        return not has_results and not has_labels

    def _start_table(self, titles: list[object], line_above: list[object], location: str) -> None:
        """Make `titles` the current header."""
        bare_means = [
            parts
            for parts in map(split_statistic, titles)
            if parts.statistic == "mean" and not parts.rest
        ]
        if len(bare_means) > 1:  # then the line above says whose means they are
            titles = headers.join_header_rows(line_above, titles, location)
        is_corner_of_problems = (
            titles[0] is None
            and "problem" not in column_roles(titles)
            and not headers.is_wide_header(titles, self._problems)
        )
        if is_corner_of_problems:
            titles = ["problem", *titles[1:]]
        self._header = headers.interpret_header(titles, location, self._problems, self._sample)
        self._row_count = 0
        self._carried = {}
        self._seen_labels = set()

    def _parse_results(self, fields: list[object], location: str) -> Iterator[ResultRow]:
        """Yield the results in one line of the table."""
        header = self._header
        self._row_count += 1
        if self._row_count == 1:
            self._notes.warnings += [f"{location}: {warning}" for warning in header.warnings]
        if len(fields) > len(header.titles):
            raise LayoutError(
                f"{location}: it has {len(fields)} fields, but the header has "
                f"{len(header.titles)}. Does a column lack its name, or is there a comma in a "
                "cell, without quotes?"
            )
        fields = fields + [None] * (len(header.titles) - len(fields))
        labels = {
            role: fields[i] for i, role in header.label_columns.items() if fields[i] is not None
        }
        if "suite" in labels and not is_footer_name(labels["suite"], self._problems):
            self._context["suite"] = labels.pop("suite")  # it holds for the rows below too
        unused = {i: fields[i] for i in header.ignored_columns if fields[i] is not None}

        if header.is_long:
            yield ResultRow(location, self._default_labels() | labels)
        elif labels := self._complete_labels(labels, unused, location):
            yield from self._parse_wide_results(fields, labels, unused, location)
        for i in unused:
            self._ignored_titles[header.titles[i] or f"number {i + 1}"] = None

    def _default_labels(self) -> _Labels:
        """Return the labels from outside the table, for the roles that have no column in it."""
        labels = {
            role: value
            for role, value in self._context.items()
            if role == "suite" or not self._header.has_column(role)
        }
        if not self._header.has_column("algorithm"):
            labels["algorithm"] = self._default_algorithm
        return labels

    def _parse_wide_results(
        self, fields: list[object], labels: _Labels, unused: _FieldsByColumn, location: str
    ) -> Iterator[ResultRow]:
        """Yield the results in a line of a wide table. Add any that are skipped to `unused`."""
        header = self._header
        columns = header.result_columns
        if "algorithm" in labels and header.has_column("algorithm"):
            columns = headers.columns_without_algorithm(header, location)
            unused |= {i: fields[i] for i in header.result_columns if i not in columns}
        identity = frozenset((role, str(value)) for role, value in labels.items() if role != "row")
        is_run = "run" in labels or "seed" in labels or identity in self._seen_labels
        self._seen_labels.add(identity)

        labels = self._default_labels() | labels
        for i, column in columns.items():
            title = str(header.titles[i])
            if column.algorithm and is_run and not header.warnings:
                self._doubtful_algorithms[title] = None
            field_location = f"{location}, column {i + 1}"
            for result in self._parse_field(fields[i], labels | column.labels, field_location):
                yield ResultRow(field_location, result, title)

    def _complete_labels(self, labels: _Labels, unused: _FieldsByColumn, location: str) -> _Labels:
        """Return all labels of a line of a wide table, or none if the line is to be ignored.

        A field to the left of the results may be a label although its column has no role. It is
        then removed from `unused`.
        """
        name = labels.get("problem", labels.get("suite"))
        if is_footer_name(name, self._problems):
            self._notes.ignored.append(f"the row {name!r}")
            return {}

        first_result = min(self._header.result_columns, default=0)
        leading = {i: field for i, field in unused.items() if i < first_result}
        statistics = filter(is_statistic, [*labels.values(), *leading.values()])
        if statistic := next(statistics, labels.get("statistic")):
            for i, field in leading.items():
                if field == statistic:
                    del unused[i]
            other_labels = {role: value for role, value in labels.items() if value != statistic}
            return self._label_statistic_row(statistic, other_labels)

        if not (self._header.has_column("problem") or "run" in labels or "algorithm" in labels):
            return self._label_run_or_algorithm_row(labels, leading, unused, location)

        # A row without any label is unclear, so it does not get the problem above it.
        carried_roles = ("dim", "instance", "problem") if labels else ("dim", "instance")
        self._carry_down(carried_roles, labels)
        return self._carried | {"row": self._row_count}

    def _carry_down(self, roles: Collection[str], labels: _Labels) -> None:
        """Keep these `roles` of the rows above, and add the current row's `labels`."""
        kept = {role: value for role, value in self._carried.items() if role in roles}
        self._carried = kept | labels

    def _label_statistic_row(self, name: object, labels: _Labels) -> _Labels:
        """Return the labels of a row of means or deviations, or none for any other statistic."""
        _, statistic, quantity = split_statistic(name)
        self._carry_down(self._carried.keys() - {"run"}, labels)
        self._statistic_names.add(name)
        if statistic not in ("mean", "std") or is_standard_error(name, self._statistic_names):
            self._notes.ignored.append(f"the rows of {name!r}")
            return {}
        labels = self._carried | {"statistic": statistic}
        if quantity:
            labels["quantity"] = quantity
        return labels

    def _label_run_or_algorithm_row(
        self, labels: _Labels, leading: _FieldsByColumn, unused: _FieldsByColumn, location: str
    ) -> _Labels:
        """Return the labels of a row under problems as titles, if no column says what it is.

        A row with a number, or with nothing before its results, is a run. A row with a name is an
        algorithm's, unless it follows runs or is named like a footer.
        """
        names = {i: field for i, field in leading.items() if not RUN_NUMBER.fullmatch(str(field))}
        self._carry_down(("dim", "instance"), labels)
        if not names:
            self._has_numbered_rows = True
            return self._carried | {"row": self._row_count}
        if len(leading) > 1:
            raise LayoutError(
                f"{location}: name the columns that say what a row is `algorithm` or `run`."
            )
        [(column, name)] = names.items()
        del unused[column]
        if self._has_numbered_rows or _FOOTER.fullmatch(str(name)):
            self._notes.ignored.append(f"the row {name!r}")
            return {}
        self._carried["algorithm"] = name
        return self._carried | {"row": self._row_count}

    def _parse_field(self, field: object, labels: _Labels, location: str) -> list[_Labels]:
        """Return the `fields` of a row for each result in one field: `1.5 ± 0.1` has two."""
        field = strip_nan_deviation(field)
        if field is None or is_placeholder(field):
            self._notes.warnings.append(f"{location} has no result.")
            return []
        if self._median_error and "run" not in labels:
            raise LayoutError(self._median_error)
        printed = parse_printed_result(field) if isinstance(field, str) else None
        if not printed:
            return [labels | {"result": field}]
        deviation = printed.after_plus_minus or printed.in_brackets
        if not deviation:
            return [labels | {"result": printed.number}]
        if "run" in labels:  # a single run has no deviation, so the field stays whole
            return [labels | {"result": field}]
        mean = labels | {"statistic": "mean", "result": printed.number}
        if printed.in_brackets and _RANK.fullmatch(printed.in_brackets):
            self._notes.ignored.append("whole numbers in brackets, which may be ranks")
            return [mean]
        return [labels | {"statistic": "std", "result": deviation}, mean]


def _default_algorithm(sheet: InputSheet, file: InputFile) -> str:
    """Return the algorithm of a table that names none: from --pattern, the sheet or the file."""
    if "algorithm" in file.pattern_fields:
        return file.pattern_fields["algorithm"]
    sheet_title = split_name(sheet.title).rest
    if not _GENERIC_SHEET_TITLE.fullmatch(sheet_title):
        return sheet_title
    return split_name(file.path.stem).rest or file.path.stem
