import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from fogbench.errors import DataError
from fogbench.reading.tables import parsing
from fogbench.reading.tables.header import Expectation
from fogbench.reading.tables.parsing import read_table

NAMES = ["Time", "Acc X [g]", "Température", "Label"]
values = arrays(float, st.tuples(st.integers(3, 12), st.just(4)), elements=st.integers(-(10**7), 10**7)).map(
    lambda whole: whole / 10**4 + 0.00005
)


@st.composite
def saved(draw, with_header):
    """A table, and the bytes of it as someone might save it."""
    table = draw(values)
    separator = draw(st.sampled_from([",", ";", "\t", "|", ", "] + ([] if with_header else [" ", "   "])))
    comma, quoted = draw(st.booleans()), draw(st.booleans())
    quoted = quoted or (comma and "," in separator)
    rows = [[f"{value:.5f}".replace(".", "," if comma else ".") for value in row] for row in table]
    if with_header:
        rows.insert(0, list(map(draw(st.sampled_from([str, str.upper, str.lower])), NAMES)))
    if draw(st.booleans()):
        rows = [["" if with_header and at == 0 else str(at), *row] for at, row in enumerate(rows)]
    if separator.strip(" ") and draw(st.booleans()):
        rows = [[*row, ""] for row in rows]
    lines = [separator.join(f'"{cell}"' if quoted else cell for cell in row) for row in rows]
    for at in draw(st.lists(st.integers(0, len(lines)), max_size=2)):
        lines.insert(at, draw(st.sampled_from(["", separator.strip(" ") * 3])))
    lines = draw(st.sampled_from([[], ["Gait lab export"], ["Visit 2, morning", ""]])) + lines
    ending = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    text = ending.join(lines) + draw(st.sampled_from(["", ending, ending * 2]))
    return table, text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])))


@given(saved(with_header=True))
def test_named_columns_survive_any_way_of_saving(example):
    table = read_table(example[1], "file", Expectation(NAMES))
    np.testing.assert_allclose(np.column_stack([table.numbers(name) for name in NAMES]), example[0])


@given(saved(with_header=False))
def test_numbered_columns_survive_any_way_of_saving(example):
    table = read_table(example[1], "file", Expectation(width=4))
    np.testing.assert_allclose(np.column_stack([table.numbers(number) for number in (1, 2, 3, 4)]), example[0])


@given(st.binary(max_size=200) | st.text('01.,;\t \n\r"e-aN', max_size=80).map(str.encode))
def test_any_bytes_give_a_table_or_an_error_that_names_the_file(raw):
    try:
        table = read_table(raw, "odd.csv", Expectation(width=2))
        assert len(table.numbers(1)) == len(table.numbers(2)) == len(table)
    except DataError as error:
        assert str(error).startswith("odd.csv")


@given(values, st.data())
def test_a_bad_cell_is_reported_with_its_line(table, data):
    row = data.draw(st.integers(0, len(table) - 1))
    lines = [",".join(["oops" if at == row else str(each[0]), *map(str, each[1:])]) for at, each in enumerate(table)]
    raw = "\n".join(["A title", "", ",".join(NAMES), *lines]).encode()
    with pytest.raises(DataError, match=f"file, line {row + 4}: 'oops' in column 'Time' is not a number"):
        read_table(raw, "file", Expectation(NAMES)).numbers("Time")


@pytest.mark.parametrize("kind", ["parquet", "excel"])
def test_binary_formats_are_known_by_content(kind):
    frame = pd.DataFrame({"id": ["007", "9e11"], "x": [1.5, np.nan], "y": [1, 2]})
    getattr(frame, f"to_{kind}")(buffer := io.BytesIO())
    table = read_table(buffer.getvalue(), "misnamed.csv", Expectation(["x"], ["id"]))
    assert table.strings("ID") == ["007", "9e11"]
    np.testing.assert_array_equal(table.numbers("x"), [1.5, np.nan])
    with pytest.raises(DataError, match="cut off"):
        read_table(buffer.getvalue()[:-40], "misnamed.csv", Expectation(["x"]))


def test_a_clean_file_takes_the_fast_path(monkeypatch):
    monkeypatch.delattr(parsing, "_from_rows")
    table = read_table(b"id,x\r\n007,1.5\r\n9e11,2\r\n", "file", Expectation(["x"], ["id"]))
    assert table.strings("id") == ["007", "9e11"]
    assert table.lines.tolist() == [2, 3]


def test_a_comma_that_could_be_either_mark_is_refused_until_the_config_says():
    raw = b"a;b\n1,234;5\n2,500;6\n"
    with pytest.raises(DataError, match=r"line 2: .*decimals or thousands"):
        read_table(raw, "file", Expectation(["a"])).numbers("a")
    assert read_table(raw, "file", Expectation(["a"], decimal=",")).numbers("a").tolist() == [1.234, 2.5]
    assert read_table(raw, "file", Expectation(["a"], decimal=".")).numbers("a").tolist() == [1234, 2500]


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (b"", "is empty"),
        (b"a,b,c\n", "no data rows"),
        (b"a,b,c\n1,2,3\n4,5,6\n7,8", "line 4: the last line is cut off"),
        (b"a,b,c\n1,2,3\n4,5,6\n7,8,", "line 4: the last line is cut off"),
        (b"a,b,c\n1,2,3\n4,5,6,7\n7,8,9\n", "line 3: 4 values where 3 are expected"),
        (b"a,b,x\n1,2,3\n4,5,6\n", "line 1: the column 'c' is missing; the header has a, b, x"),
        (b"a,c,C\n1,2,3\n4,5,6\n", "appears 2 times"),
    ],
)
def test_faults_name_the_line_and_the_cause(raw, message):
    with pytest.raises(DataError, match=message):
        read_table(raw, "file", Expectation(["a", "c"])).numbers("c")


@pytest.mark.parametrize(
    "raw",
    [
        "Acc V,Zoe\u0308\n1,2\n3,4\n".encode(),
        "ACC_V,Zoë\n(m/s²),[flag]\n1,2\n3,4\n".encode(),
        "AccV,Zoë,note\ng,-,\n1,2,caf".encode() + b"\xe9\n3,4,\n",
    ],
)
@pytest.mark.parametrize("ragged", [False, True])
def test_retyped_headings_a_row_of_units_and_mixed_encodings(raw, ragged):
    table = read_table(raw, "file", Expectation(["AccV", "Zoë"], ragged=ragged))
    assert [table.numbers(name).tolist() for name in ("AccV", "Zoë")] == [[1, 3], [2, 4]]


def test_an_exact_heading_wins_over_a_retyped_one():
    assert read_table(b"a_b,ab\n1,2\n3,4\n", "file", Expectation(["ab"])).numbers("ab").tolist() == [2, 4]
