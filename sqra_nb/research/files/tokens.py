"""Split lines of text into fields and convert them to numbers, for any separator and decimal mark.

A "field" is the text between two separators, such as "1.5" in the line "0.1;1.5;3".
"""

import csv
import math
import re
from collections import Counter

import numpy as np

from ...inputs.checks import Array, brief
from ...inputs.resources import progress

Line = tuple[int, str]  # a line's number in the file, from 1, and its text
Row = tuple[int, list[str]]  # a line's number in the file, from 1, and its fields

_SEPARATORS = (";", ",", None, "\t", "|")  # None stands for any white space
# A comment line starts with #, @, &, %, ! or //. A spreadsheet error such as #N/A does not count.
_COMMENT = re.compile(r"""[\s"',;]*(#(?!N/A|NUM!|DIV/0!|VALUE!)|[@&%!]|//)""")
# A line counts as blank if it holds only white space, quotes and separators.
_BLANK = re.compile(r"""[\s"',;|]*$""")
# The ways in which programs write a missing value: an empty field, "--", "NA", "***" and so on.
_MISSING = re.compile(
    r"|-+|<?n/?a>?|null|none|missing|indeterminate|\*+|\+?∞|-?1[.,]#\w+|-?nan\(\w*\)"
    r"|#n/?[abdv]|#[^\s#]+[!?]|err:\d+",  # spreadsheet errors such as #DIV/0!, in any language
    re.IGNORECASE,
)
# A number with a decimal comma, such as "1,5" or "1.234,5".
_DECIMAL_COMMA = re.compile(r"[+-]?(\d*|\d{1,3}([. ']\d{3})+),\d+([eEdD][+-]?\d+)?")
# A number with commas, spaces or apostrophes as thousands separators, such as "1,234.5".
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?")
# A whole number with points as thousands separators, such as "1.234.567".
_GROUPED_BY_POINTS = re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+")
# A number with Fortran's double-precision exponent, such as "1.5D-03".
_FORTRAN = re.compile(r"[+-]?\d*\.?\d+[dD][+-]?\d+")


def split_fields(line: str, separator: str | None) -> list[str]:
    """Split a line into its fields, and strip quotes and white space from each."""
    if separator and '"' in line and len(line) < csv.field_size_limit():
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        fields = line.split(separator)
    return [field.strip().strip("\"'").strip() for field in fields]


def to_number(field: str, decimal_comma: bool) -> float | None:
    """Convert a field to a number. Return NaN if it marks a missing value, and None for text."""
    if decimal_comma and (_DECIMAL_COMMA.fullmatch(field) or _GROUPED_BY_POINTS.fullmatch(field)):
        field = re.sub(r"[. ']", "", field).replace(",", ".")
    try:
        # Python's float would read a label such as "1_2" as the number 12.
        return None if "_" in field else float(field)
    except ValueError:
        if _GROUPED.fullmatch(field):
            return float(re.sub(r"[, ']", "", field))
        if _FORTRAN.fullmatch(field):
            return float(field.lower().replace("d", "e"))
        return math.nan if _MISSING.fullmatch(field) else None


def is_number(field: str) -> bool:
    """Whether a field is a number or a mark for a missing value, such as "NA", and not empty."""
    return field != "" and (to_number(field, True) is not None)


def _field_score(field: str) -> float:
    """Score a field as evidence that its line was split at the right separator.

    A number counts in favour, but a little less if it contains a space, since "1 112" may be two
    numbers. Text that starts with a digit counts against, as it is typical of a wrong separator.
    """
    if is_number(field):
        return 0.9 if " " in field else 1
    return -0.9 if re.match(r"[+-]?\d", field) else 0


def find_separator(lines: list[Line]) -> str | None:
    """Return the separator that yields the most numbers in a sample of up to 200 lines."""
    sample = [line for _, line in lines[:: 1 + len(lines) // 200]]

    def score(separator: str | None) -> tuple[float, int]:
        """Return the total score of the fields that this separator gives, and a tie-breaker.

        The tie-breaker is the largest number of rows that have equally many fields.
        """
        rows = [split_fields(line, separator) for line in sample]
        total = sum(_field_score(field) for row in rows if len(row) > 1 for field in row)
        return total, max(Counter(map(len, rows)).values(), default=0)

    return max(_SEPARATORS, key=score)


def _first_unambiguous(numbers: list[Line], grouped: re.Pattern) -> Line | None:
    """Return the first number whose comma or point must be a decimal mark, or None.

    `grouped` matches the numbers in which that character could also separate thousands.
    """
    return next((number for number in numbers if not grouped.fullmatch(number[1])), None)


def uses_decimal_comma(rows: list[Row]) -> bool:
    """Whether the numbers in these rows have a comma as their decimal mark.

    "1,5" proves a decimal comma and "1.5" a decimal point, whereas the mark in "1,234" or "1.234"
    could also separate thousands. If commas and points both occur, exactly one of them must be
    proved, or an error is raised. If only ambiguous commas occur, warn and read them as decimal
    commas.
    """
    commas = [(n, f) for n, row in rows for f in row if "," in f and _DECIMAL_COMMA.fullmatch(f)]
    if not commas:
        return False
    points = [(n, f) for n, row in rows for f in row if "." in f and "," not in f and is_number(f)]
    sure_comma = _first_unambiguous(commas, _GROUPED)
    sure_point = _first_unambiguous(points, _GROUPED_BY_POINTS)
    if points and bool(sure_comma) == bool(sure_point):
        comma = sure_comma or commas[0]
        point = sure_point or points[0]
        raise ValueError(
            f"line {comma[0]} has {comma[1]!r} but line {point[0]} has {point[1]!r}, so the "
            "decimal mark is unclear; use the same one throughout, and no thousands separator"
        )
    if not points and not sure_comma:
        raise ValueError(
            f"line {commas[0][0]} has {commas[0][1]!r}, whose comma may be a decimal mark or "
            "separate thousands; save the file with decimal points, and no thousands separator"
        )
    return not sure_point


def is_blank(line: str) -> bool:
    """Whether a line holds nothing but white space, quotes and separators."""
    return bool(_BLANK.match(line))


def content_lines(lines: list[str]) -> list[Line]:
    """Return the numbered lines that are neither blank nor comments, without trailing comments."""
    return [
        (number, re.split(r"\s+#\s", line, maxsplit=1)[0] if "#" in line else line)
        for number, line in enumerate(lines, start=1)
        if not _BLANK.match(line) and not _COMMENT.match(line)
    ]


def lines_above(lines: list[str], number: int) -> list[Line]:
    """Return the non-blank lines before line `number`, such as titles and comments."""
    return [(n, line) for n, line in enumerate(lines[: number - 1], 1) if not _BLANK.match(line)]


def split_rows(lines: list[Line], separator: str | None) -> list[Row]:
    """Split each numbered line into its fields."""
    return [(number, split_fields(line, separator)) for number, line in progress(lines, "reading")]


def lacks_digits(fields: list[str]) -> bool:
    """Whether the last number looks cut short, as "0.12" does after "0.5000", "0.2500", "0.1875".

    The length of a number is counted from its decimal mark on. The test applies only to numbers
    that are printed with a fixed number of decimals: the preceding numbers (at least 3, and up to
    199) must all have the same length, of more than 3 characters.
    """
    if len(fields) < 4 or fields[-1].lower() in ("inf", "nan"):
        return False
    lengths = [len(re.sub(r"^[+-]?\d*", "", field)) for field in fields[-200:]]
    return len(set(lengths[:-1])) == 1 and lengths[-1] < lengths[0] and lengths[0] > 3


def all_numbers(rows: list[Row]) -> tuple[Array, Array]:
    """Return the values of all fields as one flat array, and the line number of each value."""
    decimal_comma = uses_decimal_comma(rows)
    values = []
    for line, fields in progress(rows, "reading"):
        found = [to_number(field, decimal_comma) for field in fields]
        if None in found:
            raise ValueError(
                f"line {line}: {brief(fields[found.index(None)])} is not a number; correct it, "
                "or write nan where there is no value"
            )
        values += found
    lines = np.repeat([line for line, _ in rows], [len(fields) for _, fields in rows])
    return np.array(values, dtype=float), lines
