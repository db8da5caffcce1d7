"""The compiled formatting and splitting of text give what Python's own do."""

import base64

import numpy as np
import pytest

from eptruss._native import text

RANDOM = np.random.default_rng(0)
COUNT = 30_000


def with_neighbours(values):
    with np.errstate(over="ignore"):
        return np.concatenate([np.nextafter(values, -np.inf), values, np.nextafter(values, np.inf)])


NUMBERS = {
    "special": [0.0, np.inf, np.nan, 5e-324, 1.7976931348623157e308, 2.2250738585072014e-308, 1e23, 9007199254740993.0],
    "any bits": RANDOM.integers(0, 0x7FF << 52, COUNT).view(float),
    "results": RANDOM.normal(size=COUNT) * 10.0 ** RANDOM.integers(-7, 19, COUNT),
    "powers of two": with_neighbours(np.ldexp(1.0, np.arange(-1074, 1024))),
    "one or two digits": with_neighbours([float(f"{d}e{e}") for d in (1, 2, 5, 9, 12, 99) for e in range(-323, 307)]),
    "few digits": [float(f"{RANDOM.integers(10 ** (i % 17 + 1))}e{i % 41 - 25}") for i in range(COUNT)],
    "subnormal": np.concatenate([np.arange(2000), 2 ** RANDOM.uniform(10, 52, 2000)]).astype(np.int64).view(float),
    "ties between last digits": RANDOM.integers(2**52, 2**53, COUNT) * 2.0 ** RANDOM.integers(-6, 12, COUNT),
}


@pytest.mark.parametrize("kind", NUMBERS)
def test_numbers_read_as_repr_gives_them(kind):
    table = np.column_stack([NUMBERS[kind], np.negative(NUMBERS[kind])])
    lines = text.csv_rows(b"", b"", np.zeros(len(table) + 1, np.int32), table).decode().splitlines()
    assert lines == [f",,{value!r},{negative!r}" for value, negative in table.tolist()]


def test_rows_have_their_key_label_and_flag():
    starts, table = np.array([0, 1, 4], np.int32), np.array([[1.5], [-2e-7]])
    assert text.csv_rows(b"12", b"atop", starts, table, np.array([True, False])) == b"12,a,1.5,1\n12,top,-2e-07,0\n"


@pytest.mark.parametrize("starts", [[0, 1, 5], [0, 3, 2], [0, 1]])
def test_labels_are_not_read_past_their_end(starts):
    with pytest.raises((IndexError, TypeError, ValueError), match="the core expected"):
        text.csv_rows(b"1", b"atop", np.array(starts, np.int32), np.ones((2, 1)))


@pytest.mark.parametrize("size", [0, 1, 2, 3, 4, 5, 50_000])
def test_base64(size):
    data = np.random.default_rng(size).bytes(size)
    assert text.base64(data) == base64.b64encode(data)


def test_bare_columns_are_those_of_a_plain_split():
    rows = RANDOM.choice(["1", "12", "-1.5e3", "+.5", "1E"], (200, 3)).tolist()
    lines = "".join(";".join(row) + "\n" for row in rows).encode()
    assert text.bare_columns(lines, ord(";"), 3) == [list(column) for column in zip(*rows, strict=True)]


@pytest.mark.parametrize(
    "lines", [b"", b"\n", b"1,2", b"1,\n", b"1,2,3\n", b"1,2\n3\n", b"1,2\n\n", b"1, 2\n", b"1,2\0\n", b"1,nan\n"]
)
def test_lines_that_are_not_bare_are_left_to_the_general_reader(lines):
    assert text.bare_columns(lines, ord(","), 2) is None
