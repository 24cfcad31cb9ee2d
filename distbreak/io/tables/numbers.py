"""Numbers as people write them. The decimal mark is decided from all of a column, not per cell."""

from collections import Counter
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distbreak.errors import DistbreakError
from distbreak.io.tables.cells import distinct, flags, is_marker, matches, trimmed
from distbreak.io.tables.notes import Notes

_RESPELLINGS = (
    ("^[−–]", "-"),  # noqa: RUF001
    (r"^([-+(]?)[$€£¥₹]\pZ?|\pZ?[$€£¥₹]$", r"\1"),
    (r"^\(([\d.,].*)\)$|^([\d.,]+)-$", r"-\1\2"),  # accountants' negatives
    (r"['’\pZ](\d{3})", r"\1"),  # noqa: RUF001
    (r"([\d.])d([-+]\d+)$", r"\1e\2"),  # Fortran's exponents
    (r"\pZ?%$", "e-2"),
    (r"^\+", ""),
    ("∞|infinity", "inf"),
    ("^true$", "1"),
    ("^false$", "0"),
)
_GROUPED = {".": r"[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}", ",": r"[1-9]\d{0,2}(?:\.\d{3})+"}
_FULL_WIDTH = "^[ -~\uff01-\uff5e]*[\uff01-\uff5e][ -~\uff01-\uff5e]*$"
_IDENTIFIER = r"0\d+|\d{17,}"
_FIRST_LOOK = 1000


def _pattern(mark: str) -> str:
    return rf"-?(?:(?:(?:\d+|{_GROUPED[mark]})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?|inf)"


def _respelled(text: pa.Array) -> pa.Array:
    """Without currency signs, percent signs and the like; commas and points stay."""
    text = pc.utf8_lower(text)
    if matches(text, r"(?:-?[\d.,]*\d)?").all():
        return text
    if (wide := pc.match_substring_regex(text, _FULL_WIDTH)).true_count:
        text = pc.if_else(wide, pc.utf8_normalize(text, "NFKC"), text)
    for pattern, replacement in _RESPELLINGS:
        text = pc.replace_substring_regex(text, pattern, replacement)
    return text


def _plain(text: pa.Array) -> pa.Array | None:
    """The numbers, if all cells are empty or spelled as a program would spell them."""
    with suppress(pa.ArrowInvalid):
        empty = pc.equal(text, "")
        return (pc.if_else(empty, None, text) if empty.true_count else text).cast(pa.float64())
    return None


def read_numbers(text: pa.Array, mark: str) -> np.ndarray:
    """NaN for each of the trimmed cells that is no number."""
    text = _respelled(text)
    text = pc.if_else(matches(text, _pattern(mark)), text, None)
    text = pc.replace_substring(text, "," if mark == "." else ".", "")
    numbers = pc.replace_substring(text, ",", ".").cast(pa.float64())
    return np.asarray(numbers.to_numpy(zero_copy_only=False))


def convert(
    text: pa.Array, mark: str, stated: list[str | float], notes: Notes, name: str
) -> np.ndarray:
    """The numbers in a column of text, with a count in `notes` of each cell that was coerced."""
    if mark == "." and (plain := _plain(text)) is not None:
        numbers = np.asarray(plain.to_numpy(zero_copy_only=False))
        spelled = np.isnan(numbers).sum() - plain.null_count
        notes.count("Markers read as missing", spelled, name, "nan")
        return numbers
    cells, codes = distinct(text)
    cells, counts = trimmed(cells), np.bincount(codes)
    numbers, marked = read_numbers(cells, mark), is_marker(cells, stated)
    for what, found in {
        "Markers read as missing": marked & flags(pc.not_equal(cells, "")),
        "Cells that are no numbers, read as missing": np.isnan(numbers) & ~marked,
        "Percentages divided by 100": flags(pc.ends_with(cells, "%")) & ~np.isnan(numbers),
    }.items():
        if found.any():
            notes.count(what, counts[found].sum(), name, cells[found.argmax()])
    return np.where(marked, np.nan, numbers)[codes]


class Evidence:
    """How many cells of a column fit which reading, with an example of each.

    "." and "," count numbers that need that decimal mark, "either" those such as 1,234 that fit
    both with different values, and "plain" those that both read alike.
    """

    def __init__(self, stated: list[str | float]):
        self.stated = stated
        self.counts: Counter[str] = Counter()
        self.examples: dict[str, str] = {}

    def see(self, text: pa.Array) -> None:
        self._classify(text[:_FIRST_LOOK])
        if len(rest := text[_FIRST_LOOK:]) == 0:
            return
        # Once a decimal point is certain, plain numbers have nothing more to tell.
        if self.counts["."] and (plain := _plain(rest)) is not None:
            self.counts["."] += len(rest) - plain.null_count
        else:
            self._classify(rest)

    def _classify(self, text: pa.Array) -> None:
        cells, codes = distinct(text)
        cells, counts = trimmed(cells), np.bincount(codes)
        filled, spelled = ~is_marker(cells, self.stated), _respelled(cells)
        point, comma = (matches(spelled, _pattern(mark)) for mark in ".,")
        marked = matches(spelled, ".*[.,].*")
        for kind, found in {
            ".": point & ~comma,
            ",": comma & ~point,
            "either": point & comma & marked,
            "plain": point & comma & ~marked,
            "text": ~point & ~comma,
            "identifier": matches(cells, _IDENTIFIER),
        }.items():
            if (found := found & filled).any():
                self.counts[kind] += int(counts[found].sum())
                self.examples.setdefault(kind, cells[found.argmax()].as_py())

    @property
    def numbers(self) -> int:
        return sum(self.counts[kind] for kind in (".", ",", "either", "plain"))

    @property
    def marks(self) -> set[str]:
        return {mark for mark in ".," if self.counts[mark]}

    @property
    def holds_identifiers(self) -> bool:
        """Whole numbers that would lose leading zeros or digits."""
        return bool(self.counts["identifier"]) and self.numbers == self.counts["plain"]

    def mark(self, name: str, elsewhere: set[str], delimiters: set[str], notes: Notes) -> str:
        """The column's decimal mark, given the marks that the other columns need."""
        if len(self.marks) == 2:
            raise DistbreakError(
                f"Column {name!r} mixes decimal marks: {self.examples['.']!r} and "
                f'{self.examples[","]!r}. Correct the file, or set decimal="." or decimal="," '
                "to read the others as missing."
            )
        if self.marks or not self.counts["either"]:
            return min(self.marks, default=".")
        example = self.examples["either"]
        if "." in example and delimiters <= {","} and "," not in elsewhere:
            return "."
        if len(elsewhere) == 1 and not ("." in example and delimiters <= {","}):
            (mark,) = elsewhere
            if mark not in example:
                what = "Numbers read with a thousands separator, as other columns imply"
                notes.count(what, self.counts["either"], name, example)
            return mark
        if "." in example and ";" not in delimiters and not elsewhere:
            notes.say(f'In {name!r}, {example} has a decimal point. If not, set decimal=",".')
            return "."
        raise DistbreakError(
            f"In column {name!r}, {example!r} could have a decimal mark or a thousands separator. "
            'Name the decimal mark with decimal="." or decimal=",".'
        )
