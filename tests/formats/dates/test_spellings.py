"""Dates as text: their order of day and month, their weekdays, their offsets, and what only looks like a date."""

import io
import random
from datetime import datetime, timedelta

import openpyxl
import pytest

import dhfs_jax as dhfs
from dhfs_jax.formats.dates.moments import moments_in
from dhfs_jax.formats.dates.single_times import time_in
from dhfs_jax.formats.tables.workbook import workbook_grids
from dhfs_jax.model.dates import stamps, time_text

START = "start,2027-03-29 00:00"
DAY = 1440  # minutes


def due(*cells):
    return "job,due_date\n" + "\n".join(f'{job},"{cell}"' for job, cell in zip("AB", (*cells, ""), strict=False))


@pytest.mark.parametrize(
    "text",
    [
        "Thu 01/04/27 14:00",
        "Thursday, 04/01/2027 2:00 PM",
        "01/04/2027 14:00 (Thu)",
        "14:00 Thu 01-04-2027",
        "Thu 01 04 2027 14:00",
        "Do. 01.04.2027 14:00 Uhr",
        "01.04.2027 14:00",
        "1. 4. 27 14:00",
        "14:00 01.04.2027",
        "Thu, 1 Apr 2027 14:00",
        "01-APR-2027 14:00",
        "1 Apr 27 - 14:00",
        "14h00 01.04.2027",
        "2027年4月1日(木) 14時00分",
        "2027年4月1日 星期四 下午2:00",
        "2027년 4월 1일 목요일 오후 2:00",
        "20270401 14:00",
        "20270401T140000",
    ],
)
def test_spellings_that_need_no_setting(read, text):
    instance, _ = read(jobs=due(text), settings=START)
    assert instance.due_date[0] == 3 * DAY + 840
    assert time_in(instance, text) == 3 * DAY + 840


@pytest.mark.parametrize("text", ["14:00 01/04/2027", "01 04 2027 14:00", "2 pm, 1/4/27", "on 01/04/2027 at 14:00"])
def test_the_order_is_settled_wherever_the_numbers_stand(read, text):
    with pytest.raises(dhfs.InputError, match="1 April or 4 January"):
        read(jobs=due(text), settings=START)
    assert read(jobs=due(text), settings=f"{START}\ndate_order,day_first")[0].due_date[0] == 3 * DAY + 840
    instance, said = read(jobs=due(text, "Fri 02/04/27"), settings=START)
    assert instance.due_date.tolist() == [3 * DAY + 840, 4 * DAY]
    assert 'day first, as "Fri 02/04/27" shows' in said


@pytest.mark.parametrize("text", ["2027-03-31 24:00", "31.03.2027 24:00", "Wed 31/03/27 24:00:00"])
def test_a_day_ends_at_24(read, text):
    assert read(jobs=due(text), settings=START)[0].due_date[0] == 3 * DAY


def test_dots_mean_day_first_unless_something_says_otherwise_aloud(read):
    assert read(jobs=due("01.04.2027", "3/30/2027"), settings=START)[0].due_date.tolist() == [3 * DAY, DAY]
    instance, said = read(jobs=due("04.01.2027"), settings=f"{START}\ndate_order,month_first\nnow,04.02.2027")
    assert (instance.due_date[0], instance.now) == (3 * DAY, 4 * DAY)
    assert said.count('is read month first, as the setting "date_order" says') == 2
    instance, said = read(jobs=due("04.01.2027", "03.30.2027"), settings=START)
    assert instance.due_date[0] == 3 * DAY
    assert 'month first, as "03.30.2027" shows' in said


@pytest.mark.parametrize(
    ("text", "setting", "message"),
    [
        ("Fri 01/04/27", "", "1 April 2027 is a Thursday, and 4 January 2027 is a Monday"),
        ("Fri 2027-04-01", "", "wrong weekday"),
        ("Friday 1 April 2027", "", "wrong weekday"),
        ("Mon 01.04.2027", "", "wrong weekday"),
        ("Thu 01/04/27", "date_order,month_first", "day and month swapped"),
        ("Thu 14:00", "", "a number or a date"),
        ("14:00-16:00", "", "range"),
        ("08:00-10:00", "", "range"),
        ("22:00–06:00", "", "range"),
        ("2027-03-30 14:00-16:00", "", "range"),
        ("2027-03-30 08:00-10:00", "", "range"),
        ("30.03.2027 22:00-06:00", "", "range"),
        ("2027-03-30 08:00 - 10:00", "", "range"),
        ("2027-03-30 08:00 10:00", "", "range"),
        ("2027-03-30 8am-10am", "", "range"),
        ("2027-03-30 8-10am", "", "range"),
        ("10-12 April", "", "range"),
        ("2027-03-30 14:00 CET+1", "", "two ways"),
        ("2027-03-30 14:00 +99:00", "", "a number or a date"),
        ("0001-01-01 00:00", "", "a number or a date"),
    ],
)
def test_what_is_no_single_date_is_refused_at_its_cell(read, text, setting, message):
    with pytest.raises(dhfs.InputError, match=f'jobs.csv, row 2, column "due_date": .*{message}'):
        read(jobs=due(text), settings=f"{START}\n{setting}")


@pytest.mark.parametrize(
    "text",
    [
        "2027-03-29 14:00 GMT+0200",
        "2027-03-29 14:00 UTC+02:00",
        "2027-03-29 14:00UTC+2",
        "Mon Mar 29 2027 14:00:00 GMT+0200 (Central European Summer Time)",
        "Mon, 29 Mar 2027 14:00:00 +0200",
        "Mon Mar 29 14:00:00 +02:00 2027",
        "2027-03-29 07:00 GMT-05:00",
        "2027-03-29 07:00:00-05:00",
        "2027-03-29 07:00-05:00",
        "2027-03-29T02:00-10:00",
        "29.03.2027 12:00 UTC",
        "29/03/2027 12:00 GMT",
        "14:00 +02:00 29 Mar 2027",
    ],
)
def test_offsets_keep_their_sign(read, text):
    assert read(jobs=due(text), settings="start,2027-03-26 06:00 GMT+0100")[0].due_date[0] == 4740


def test_an_offset_that_could_be_a_range_counts_if_the_plant_has_it(read):
    for settings in ("start,2027-01-04 06:00-05:00", "start,2027-01-04 06:00\ntime_zone,America/New_York"):
        assert read(jobs=due("2027-01-04 18:00-05:00"), settings=settings)[0].due_date[0] == 720


def cell_read_from(value, number_format):
    """What the reader gives for a number in a format, which is its code or the number of a built-in one."""
    book = openpyxl.Workbook()
    cell = book.active.cell(1, 1, value)
    cell.number_format = number_format if isinstance(number_format, str) else "0.00"
    if isinstance(number_format, int):
        cell._style.numFmtId = number_format
    file = io.BytesIO()
    book.save(file)
    return workbook_grids(file.getvalue(), "book.xlsx")[0].rows[0][0]


@pytest.mark.parametrize(
    ("value", "number_format", "text"),
    [
        *((46476, built_in, "2027-03-30 00:00:00") for built_in in (27, 28, 29, 30, 31, 36, 50, 55, 57, 58, 71, 81)),
        (0.0625, 32, "01:30:00"),
        (1, 33, "24:00:00"),
        (1, "h:mm", "24:00:00"),
        (1.0625, '[$-de-DE]hh:mm" Uhr, daily"', "25:30:00"),
        (46476.25, "h:mm", "2027-03-30 06:00:00"),
        (1, "yyyy-mm-dd", "1900-01-01 00:00:00"),
        (46476, 37, 46476),
    ],
)
def test_dates_and_clock_times_in_a_workbook(value, number_format, text):
    assert cell_read_from(value, number_format) == text


@pytest.mark.parametrize("text", ["24:00:00", "1900-01-01 00:00:00"])
def test_a_spreadsheets_24_00_is_the_end_of_the_first_day(read, text):
    instance, said = read(jobs=f"job,release,due_date\nA,2027-03-29 06:00,{text}\nB,2027-03-29 07:00,")
    assert instance.due_date[0] == 18 * 60
    assert "read as times of 2027-03-29" in said


@pytest.mark.parametrize("text", ["24:00", "7:30 +1d"])
def test_time_zero_cannot_be_a_clock_time_of_a_later_day(read, text):
    assert read(jobs=f"job,release\nA,{text}\nB,23:00")[0].start == "23:00"
    with pytest.raises(dhfs.InputError, match=r"settings.csv, row 2.*later day"):
        read(settings=f"start,{text}")


PIECES = (
    *(
        "2027",
        "27",
        "03",
        "3",
        "04",
        "30",
        "31",
        "12",
        "00",
        "24",
        "0001",
        "9999",
        "1900",
        "46511",
        "20270504",
        "1e400",
    ),
    *("2027-03-28", "2027-10-31", "9999-12-31", "1000-01-01", "01/04/27", "01.04.2027", "02:30", "24:00", "23:59:59"),
    *("-", "/", ".", ":", " ", " ", " ", ",", "T", "Z", "+", "+02:00", "-12:00", "+23:59", "GMT", " +99999d", " +1d"),
    *("Thu", "So", "Mar", "pm", "h", "min", "年", "月", "日", "(木)", "²", "٣", "nan", "inf", "("),
)


def random_cell(dice):
    return "".join(dice.choices(PIECES, k=dice.randint(1, 5)))


@pytest.mark.parametrize("seed", range(3))
def test_any_text_is_read_or_refused(read, seed):
    dice = random.Random(seed)
    outcomes = set()
    for _ in range(60):
        start = dice.choice(["2027-03-27 06:00", "06:00", "2027-03-27T06:00Z", "", random_cell(dice)])
        zone = dice.choice(["", "Europe/Berlin", "-11:00"])
        now = dice.choice(["", "", random_cell(dice)])
        try:
            read(jobs=due(random_cell(dice)), settings=f'start,"{start}"\ntime_zone,{zone}\nnow,"{now}"')
            outcomes.add("read")
        except dhfs.InputError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("zone", [None, "+05:30", "Europe/Berlin", "America/Havana", "Australia/Lord_Howe"])
def test_every_printed_date_reads_back(zone):
    instance = dhfs.Instance([[1]], start="2027-01-01 00:00", time_unit="min", time_zone=zone)
    changes = [datetime(2027, *day) for day in ((3, 14), (3, 28), (4, 4), (10, 3), (10, 31), (11, 7))]
    midnights = [(day - datetime(2027, 1, 1)) / timedelta(minutes=1) for day in changes]
    times = [midnight + minutes for midnight in midnights for minutes in range(-120, 300, 15)]
    assert [time_in(instance, stamp) for stamp in stamps(instance, times)] == times
    assert [time_in(instance, time_text(instance, time)) for time in times] == times


def test_other_readers_get_one_meaning_where_there_is_one():
    assert moments_in("01.03.2027") == {"day_first": datetime(2027, 3, 1)}
    assert moments_in("Thu 01/04/27") == {"day_first": datetime(2027, 4, 1)}
    assert moments_in("06:00-14:00") == {}
