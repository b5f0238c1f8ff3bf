"""Reads the columns of an IMU recording from a CSV file as people save it, a row at a time."""

import contextlib
import csv
import gzip
import io
import itertools
import json
import re
import unicodedata
import zlib
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from math import nan

from fusedwalk._bringup.imu_logs import columns, units
from fusedwalk._bringup.imu_logs.columns import Chosen, Layout, Source
from fusedwalk_common.errors import FusedwalkError

COLUMNS = ("t", "gx", "gy", "gz", "ax", "ay", "az")
MAX_LINE = 100_000  # characters

_MAX_TITLE_LINES = 200
_MAX_COLUMNS = 2000
_SAMPLE_ROWS = 200  # that show the decimal mark and the clock
_MISSING = {"", "-", "na", "n/a", "#n/a", "null", "none"}
_PADDING = str.maketrans("−–", "--", " \t\u00a0\u202f\u2009\u200b\ufeff\x1a\0'’\"=")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_NUMERIC = re.compile(r"\W{0,3}\d[\d.,]{0,40}(e[+-]?\d+)?\W{0,3}", re.IGNORECASE)
_TIME_OF_DAY = re.compile(r"(\d+):(\d\d):(\d\d)(?:[.,:](\d+))?")
_SWAP_MARKS = str.maketrans(",.", ".,")
_COMMENTS = ("# ", "##", "#\n", "//", "```")


class Table:
    """Rows of time and then three values for each of `sensors`, with NaN for an empty cell.

    Args:
        file: The open file, which may be gzipped.
        name: What messages call it.
        chosen: The columns that the user has named.
        needs_time: Without it, every row's time is NaN.
        both: Whether the table holds both sensors, the gyro first, or only one.

    Raises:
        FusedwalkError: If the columns cannot be found, or could be found in two ways.
    """

    def __init__(
        self, file: io.BufferedReader, name: str, chosen: Chosen, needs_time: bool, both: bool
    ) -> None:
        self.name = name
        self.line = self._last_line = 0  # Of the latest row, and of the latest line that was read.
        self.notices: list[str] = []
        self._header: list[str] = []
        lines = self._read_lines(file)
        top = list(itertools.islice(lines, _MAX_TITLE_LINES))
        layout, self.line = self._find_header(top, chosen, needs_time, both)
        rows = self._read_rows(itertools.chain(top[self.line :], lines))
        first = list(itertools.islice(rows, _SAMPLE_ROWS))
        self._decimal_comma = _has_decimal_commas(first, layout)
        layout = layout or self._by_numbers([row for _, row in first], chosen, both)
        if layout.ambiguity:
            raise FusedwalkError(f"{name} {layout.ambiguity}")
        if needs_time and not layout.clocks:
            raise FusedwalkError(
                f"{name} has no column {chosen.time or 't'}; name one with --time-column, or give "
                "--rate HZ"
            )
        self.sensors = dict(sorted(layout.sensors.items(), reverse=True))
        self._places = [place for source in self.sensors.values() for place in source.places]
        stated = [""] * self._width
        if first and not any(re.match(r"\W*\d|nan", first[0][1][k], re.I) for k in self._places):
            stated = first[0][1]
            if any(stated[k].strip() for k in self._places):  # A row of units.
                first.pop(0)
        for sensor, source in self.sensors.items():
            unit = units.spelt(stated[source.places[0]], sensor)
            self.sensors[sensor] = source._replace(unit=unit or source.unit)
        self._clock, self.time_unit = Source(()), ""
        if needs_time:
            self._clock = self._choose_clock(layout.clocks, [row for _, row in first])
            place = self._clock.places[0]
            self.time_unit = units.spelt(stated[place], "time") or self._clock.unit
            if first and ":" in first[0][1][place]:
                self.time_unit = "s"
        self._rows = itertools.chain(first, rows)

    def __iter__(self) -> Iterator[list[float]]:
        places, names = self._places, COLUMNS[1:] if len(self._places) == 6 else "xyz"
        for line, row in self._rows:
            self.line = line
            try:
                if self._decimal_comma:
                    values = [float(row[k].translate(_SWAP_MARKS)) for k in places]
                else:
                    values = [float(row[k]) for k in places]
            except ValueError:
                values = [self._number(name, row[k]) for name, k in zip(names, places, strict=True)]
            yield [self._time(self._clock, row), *values]

    def error(self, message: str) -> FusedwalkError:
        return FusedwalkError(f"{self.name}, line {self.line}: {message}")

    def _time(self, clock: Source, row: list[str]) -> float:
        if len(clock.places) == 2:
            seconds, nanoseconds = (self._number("t", row[k]) for k in clock.places)
            return seconds + 1e-9 * nanoseconds
        if not clock.places:
            return nan
        cell = row[clock.places[0]]
        if ":" in cell and (seconds_or_none := _clock_time(cell.strip())) is not None:
            return seconds_or_none
        return self._number("t", cell)

    def _number(self, column: str, cell: str) -> float:
        if not self._decimal_comma:
            try:
                return float(cell)
            except ValueError:
                pass
        text = unicodedata.normalize("NFKC", cell).translate(_PADDING).lower()
        if text in _MISSING:
            return nan
        text = text.translate(_SWAP_MARKS) if self._decimal_comma else text
        try:
            return float(text.replace(",", "") if _GROUPED.fullmatch(text) else text)
        except ValueError:
            mark = "comma" if self._decimal_comma else "point"
            raise self.error(
                f"{column} is {cell[:40]!r}, not a number with a decimal {mark} like the others; "
                "mend or delete that line"
            ) from None

    def _time_or_nan(self, clock: Source, row: list[str]) -> float:
        try:
            return self._time(clock, row)
        except FusedwalkError:
            return nan

    def _choose_clock(self, clocks: list[Source], rows: list[list[str]]) -> Source:
        """A driver may leave its stamp at 0, and a column T may be a temperature."""
        running = (c for c in clocks if columns.advances([self._time_or_nan(c, r) for r in rows]))
        clock = next(running, clocks[0])
        if clock is not clocks[0]:
            used, stuck = (self._header[c.places[0]].strip()[:60] for c in (clock, clocks[0]))
            self.notices.append(f"{stuck!r} does not advance, so the time is {used!r}.")
        return clock

    def _by_numbers(self, rows: list[list[str]], chosen: Chosen, both: bool) -> Layout:
        each = [Source((k,)) for k in range(self._width)]
        try:
            numbers = [[self._time_or_nan(column, row) for column in each] for row in rows]
            layout = columns.by_numbers(numbers, chosen, both)
        except FusedwalkError as error:
            raise FusedwalkError(f"{self.name} {error}") from None
        if layout.notice:
            self.notices.append(f"{self.name} {layout.notice}")
        return layout

    def _read_lines(self, file: io.BufferedReader) -> Iterator[str]:
        try:
            raw = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            # Names and numbers are ASCII, so another code page spoils only what is not read.
            text = io.TextIOWrapper(raw, json.detect_encoding(raw.peek(4)), errors="replace")
            self._text = text  # Once dropped, it would close the caller's file.
            for number, line in enumerate(iter(lambda: text.readline(MAX_LINE), ""), 1):
                if len(line) == MAX_LINE:
                    raise FusedwalkError(
                        f"{self.name}, line {number}: over the limit of {MAX_LINE} "
                        "characters; is it a CSV file?"
                    )
                yield line
        except (OSError, EOFError, zlib.error) as error:
            raise FusedwalkError(
                f"cannot read {self.name} to its end: {error}; copy or export it again"
            ) from None

    def _find_header(
        self, top: list[str], chosen: Chosen, needs_time: bool, both: bool
    ) -> tuple[Layout | None, int]:
        """The layout, if names give it, and how many lines come before the rows."""
        best, untimed = Layout(), None
        for count, line in enumerate(top, 1):
            for delimiter in ",;\t| ":
                header = _cells(line.lstrip("#%\ufeff "), delimiter)
                if not 3 <= len(header) <= _MAX_COLUMNS or _is_numbers(header):
                    continue
                layout = columns.by_names(header, chosen, both)
                best = max(best, layout, key=lambda layout: layout.named)
                if layout.named and not layout.missing:
                    self._header, self._delimiter, self._width = header, delimiter, len(header)
                    if layout.clocks or not needs_time:
                        return layout, count
                    untimed = layout, count
        if untimed:
            return untimed
        if best.named >= 2:
            alone = ", or the other sensor's file after it" if len(best.sensors) == 1 else ""
            raise FusedwalkError(
                f"{self.name} has no column {', '.join(best.missing)}; give --gyro-columns X,Y,Z "
                f"and --accel-columns X,Y,Z{alone}"
            )
        return None, self._find_numbers(top, both)

    def _find_numbers(self, top: list[str], both: bool) -> int:
        """How many lines come before the rows, in a table whose names are not understood."""
        for self._delimiter in ";\t|, ":
            rows = [_cells(line.rstrip(f"{self._delimiter} \r\n"), self._delimiter) for line in top]
            widths = Counter(len(row) for row in rows if len(row) >= 3 and _is_numbers(row))
            self._width = max(widths, key=widths.__getitem__, default=0)
            if both and 0 < self._width < 6:
                raise FusedwalkError(
                    f"{self.name} has only {self._width} columns; if each sensor has a file of its "
                    "own, give both: fusedwalk imu estimate GYRO.csv ACCEL.csv -o OUT.csv"
                )
            if 0 < self._width <= _MAX_COLUMNS:
                fitting = (len(row) == self._width and _is_numbers(row, 0.49) for row in rows)
                return list(fitting).index(True)  # The first row too may lack a value.
        raise FusedwalkError(
            f"{self.name} has no header; it needs to be CSV with a row that names the columns "
            f"{','.join(COLUMNS)}"
        )

    def _split(self, lines: Iterator[str]) -> Iterator[list[str]]:
        try:
            yield from csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)
        except csv.Error as error:
            raise FusedwalkError(
                f"{self.name}, line {self._last_line}: {error}; look for an unclosed quote above"
            ) from None

    def _read_rows(self, lines: Iterator[str]) -> Iterator[tuple[int, list[str]]]:
        def uncommented() -> Iterator[str]:
            for number, line in enumerate(lines, self.line + 1):
                self._last_line = number
                if not line.startswith(_COMMENTS):
                    yield line

        width = self._width
        for row in self._split(uncommented()):
            text = "".join(row)
            repeated = self._header and row[1:] == self._header[1:]  # Files were joined.
            if repeated or not text.translate(_PADDING):
                continue
            if "".join(row[width:]).translate(_PADDING):
                self.line = self._last_line
                raise self.error(
                    f"{len(row)} cells in a table of {width} columns; "
                    "with decimal commas, separate the columns by semicolons"
                )
            if "\n" in text and text.count(self._delimiter) > 2 * width:
                self.line = self._last_line
                raise self.error("a quote above swallows whole rows; close or delete it")
            yield self._last_line, row + [""] * (width - len(row))


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # A unit in brackets stays with its name.
        line = re.sub(r" ?[(\[][^(\[)\]]*[)\]]", lambda unit: unit[0].replace(" ", ""), line)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _is_numbers(cells: list[str], share: float = 0.7) -> bool:
    return sum(bool(_NUMERIC.fullmatch(cell.strip())) for cell in cells) > share * len(cells)


def _has_decimal_commas(rows: list[tuple[int, list[str]]], layout: Layout | None) -> bool:
    """By the sensors' cells. Where these are whole numbers, the time's decide."""
    groups = [list(layout.sensors.values()), layout.clocks[:1]] if layout else [[]]
    for sources in groups:
        places = [place for source in sources for place in source.places]
        cells = [cell for _, row in rows for cell in ([row[k] for k in places] if layout else row)]
        commas, points = (sum(c.rfind(a) > c.rfind(b) for c in cells) for a, b in (",.", ".,"))
        if commas or points:
            return commas > points
    return False


def _clock_time(text: str) -> float | None:
    """Seconds since 1970 of an ISO date and time, or since midnight of a time of day."""
    if match := _TIME_OF_DAY.fullmatch(text):
        hours, minutes, seconds = map(float, match.groups()[:3])
        return 3600.0 * hours + 60.0 * minutes + seconds + float(f"0.{match[4] or 0}")
    with contextlib.suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return None
