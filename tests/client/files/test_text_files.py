"""Text, CSV dialects, numbers and dates, whatever file they stand in."""

from datetime import datetime, timedelta
from decimal import Decimal

import pytest

from wattplan import InputError
from wattplan.files.text import decode_text
from wattplan.files.values.calendar_names import parse_weekdays
from wattplan.files.values.dates import fitting_orders, parse_stamp
from wattplan.files.values.numbers import find_decimal_mark, parse_number
from wattplan.files.values.zones import find_zone, instants
from wattplan.files.workbooks.delimited import parse_delimited


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_every_encoding_gives_the_same_text(encoding):
    text = decode_text("Zeit;€\r\nä\rb\x1a".encode(encoding), "f")
    assert text == ("Zeit;€\nä\nb", encoding == "cp1252")


@pytest.mark.parametrize(("content", "expected"), [(b"PK\x03\x04", "workbook"), (b"abc\0d", "not a text")])
def test_what_is_not_text_is_refused(content, expected):
    with pytest.raises(InputError, match=expected):
        decode_text(content, "f")


@pytest.mark.parametrize(
    "text",
    ["a;b\n\n x ;1,5\n", 'a,b\n,\nx,"1,5"\n', "a\tb\n\nx\t1,5", 'sep=:\na:b\n="x":1,5', "a|b\n\nx|1,5"],
)
def test_every_dialect_gives_the_same_cells(text):
    first, second = parse_delimited(text, "f").rows
    assert (first.cells, second.cells, second.line) == (["a", "b"], ["x", "1,5"], 3)


@pytest.mark.parametrize(
    "text",
    ["-1234.5", "-1.234,5", "-1,234.50", "\u22121 234,5", "-1'234.5", "(1234.5)", "1234,5-", "-1.2345E3"],
)
def test_numbers_that_speak_for_themselves(text):
    assert parse_number(text, None) == Decimal("-1234.5")


def test_other_numbers_settle_an_ambiguous_one():
    assert parse_number("1.234", find_decimal_mark(["1.234", "7,5"])) == 1234
    assert parse_number("1.234", find_decimal_mark(["1.234", "0.125"])) == Decimal("1.234")
    with pytest.raises(ValueError, match="--decimal-mark"):
        parse_number("1.234", find_decimal_mark(["1.234", "7"]))


@pytest.mark.parametrize(
    "text",
    [
        "2027-03-14T13:00", "2027/03/14 13:00:00.000", "14.03.27 13:00 Uhr", "14/03/2027 13:00",
        "3/14/2027 1:00 PM", "Mar 14, 2027 1:00 PM", "Sun, 14 March 2027 13:00", "14-Mar-27 13:00",
        "14. März 2027 13:00", "March 14, 2027 1 pm", "202703141300", "20270314T130000",
    ],
)  # fmt: skip
def test_dates_that_speak_for_themselves(text):
    stamp = parse_stamp(text)
    (order,) = fitting_orders([stamp])
    assert (stamp.wall_time(order), stamp.offset) == (datetime(2027, 3, 14, 13), None)


@pytest.mark.parametrize(
    ("suffix", "hours"),
    [("Z", 0), ("+0530", 5.5), ("-03:30", -3.5), ("+10", 10), (" (CEST)", 2), (" UTC+1", 1)],
)
def test_offsets(suffix, hours):
    assert parse_stamp(f"2027-03-14T13:00{suffix}").offset == timedelta(hours=hours)


def test_clocks_skip_and_repeat():
    berlin = find_zone("europe/berlin")
    assert instants(datetime(2027, 3, 28, 2, 30), berlin) == []
    assert [moment.hour for moment in instants(datetime(2027, 10, 31, 2, 30), berlin)] == [0, 1]
    with pytest.raises(InputError, match="Did you mean Europe/Berlin"):
        find_zone("Berlin")


@pytest.mark.parametrize(
    ("days", "texts"),
    [
        ("12345", "M-F|Mon thru Fri|Mo.-Fr.|weekdays|1-5|lundi au vendredi|L-V"),
        ("12345", "ma t/m vr|mån-fre|daily except weekends"),
        ("67", "Sat and Sun|Sa, So|Sa/So|Wochenende|Sonnabend und Sonntag|sáb y dom|Saturdays & Sundays"),
        ("135", "M, W, F|Mo Mi Fr|1;3;5"),
        ("1567", "Fri-Mon"),
        ("24", "Di+Do|Tues, Thurs"),
        ("", "M-T|S|M|Mon-Fry|0-4|Mon-|werktags|peak|Mon-Wed-Fri|,"),
    ],
)  # fmt: skip
def test_weekdays(days, texts):
    found = {text: "".join(map(str, sorted(parse_weekdays(text) or ()))) for text in texts.split("|")}
    assert found == dict.fromkeys(texts.split("|"), days)
