"""Timedeltas and timestamps as the fields of an instance."""

from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import pandas as pd
import pytest

from dhfs_jax import InputError, Instance, Notice
from dhfs_jax.model.arrays import as_array
from dhfs_jax.model.labelled.layouts import LAYOUTS, Holds

pytestmark = pytest.mark.filterwarnings("error")

START = "2027-03-27 06:00"  # in Berlin, the clocks go forward in the following night
BERLIN = "Europe/Berlin"
SHOP = Instance([[3, 5], [4, 2]], time_unit="min")
DATED = SHOP.replace(start=START)
MINUTES = pd.to_timedelta([3, 90], "min")
STAMPS = pd.Timestamp(START) + MINUTES


def minutes(values):
    return np.array(values, "timedelta64[m]").astype("timedelta64[ns]")


@pytest.mark.parametrize(
    "given",
    [
        MINUTES,
        list(MINUTES),
        minutes([3, 90]),
        list(minutes([3, 90])),
        np.array(list(minutes([3, 90])), object),
        MINUTES.to_pytimedelta(),
        *(pd.Series(MINUTES.as_unit(unit)) for unit in ("s", "us", "ns")),
        pd.Series(MINUTES, dtype=object),
        pd.Series(MINUTES, dtype="category"),
        [3, np.timedelta64(5400, "s")],
        STAMPS,
        pd.Series(STAMPS.as_unit("ns")),
        list(STAMPS.to_numpy()),
        STAMPS.to_pydatetime(),
        [timedelta(minutes=3), datetime(2027, 3, 27, 7, 30)],
    ],
)
def test_every_way_to_write_times_gives_the_same_numbers(given):
    assert DATED.replace(due_date=given).due_date.tolist() == [3, 90]


@pytest.mark.parametrize("gap", [None, np.nan, pd.NA, pd.NaT, np.timedelta64("NaT", "s"), np.datetime64("NaT", "s")])
def test_a_gap_is_nan(gap):
    np.testing.assert_equal(DATED.replace(due_date=[gap, STAMPS[1]]).due_date, [np.nan, 90])


def test_a_column_of_gaps_needs_no_unit():
    assert np.isnan(Instance([[1], [2]], due_date=pd.Series([pd.NaT, pd.NaT])).due_date).all()


def test_nanoseconds_beside_an_array_of_floats():
    assert SHOP.replace(processing_time=[minutes([3, 5]), np.array([4.0, 2.0])]) == SHOP


@pytest.mark.parametrize("name", [name for name, layout in LAYOUTS.items() if layout.holds is Holds.OTHER_NUMBERS])
@pytest.mark.parametrize("given", [minutes(3), STAMPS[0]])
def test_a_field_that_holds_no_times_refuses_them(name, given):
    with pytest.raises(InputError, match=f"^{name}: (a timedelta or a timestamp stands|expected rows)"):
        DATED.replace(**{name: given})


def test_every_field_of_times_is_converted():
    def instance(length, point):
        return DATED.replace(
            processing_time=length([[3, 5], [4, 2]]),
            time_low=length(1),
            time_high=length(9),
            setup_time=length(2),
            initial_setup=length(1),
            transport=length(4),
            failure_rate=0.01,
            repair_time=length([5, 6]),
            release=point(1),
            due_date=point([50, -60]),
            deadline=point(500),
            order=[0, 0],
            order_due_date=point(70),
            available_from=point(2),
            downtime=[[0, None, 0, point(100), point(110)]],
            now=point(10),
            fixed=[[0, 0, 0, 0, point(5), point(8)]],
            old_plan=[[1, 0, 0, 0, point(20), point(24)]],
            freeze=point(30),
        )

    expected = instance(np.array, np.array)
    assert instance(minutes, minutes) == expected
    assert instance(minutes, lambda values: np.datetime64(START) + minutes(values)) == expected


@pytest.mark.parametrize(("seconds", "unit", "expected"), [(180, "min", 3), (90.5, "s", 90.5)])
def test_the_unit_is_chosen_if_no_plain_number_depends_on_it(seconds, unit, expected):
    with pytest.warns(Notice, match=f'counted in "{unit}"'):
        instance = Instance(pd.DataFrame({"Cut": [pd.Timedelta(seconds=seconds)]}), release=0, weight=2)
    assert instance.time_unit == unit
    assert instance.processing_time.item() == expected


def test_a_given_unit_may_have_its_long_name():
    assert Instance([[timedelta(minutes=90)]], time_unit="hours").processing_time.item() == 1.5


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"due_date": [5, 6]}, "the numbers in `due_date` have no unit. Give `time_unit`"),
        ({"failure_rate": 0.1, "repair_time": MINUTES}, "the numbers in `failure_rate` have no unit"),
        ({"time_unit": "shifts"}, "time_unit: timedeltas and timestamps need one of"),
        ({"transport": STAMPS}, "transport: expected lengths of time, found a timestamp"),
        ({"transport": np.timedelta64(1, "M")}, "has no fixed length"),
        ({"release": time(6, 30)}, "release: the clock time 06:30:00 has no day"),
        ({"due_date": STAMPS}, "due_date: timestamps need the date of time 0. Give `start`"),
        ({"due_date": STAMPS, "start": "06:00"}, "start: timestamps need the day of time 0"),
        ({"due_date": STAMPS, "start": pd.NaT}, "start: timestamps need the day of time 0"),
        ({"release": STAMPS, "due_date": MINUTES}, "`due_date` counts from a time 0 without a date"),
        ({"release": STAMPS, "due_date": STAMPS.tz_localize(BERLIN)}, "but `release` has one without"),
        ({"start": START, "due_date": STAMPS.tz_localize(BERLIN)}, "but `start` has one without"),
        ({"start": START, "time_zone": BERLIN, "due_date": datetime(2027, 3, 28, 2, 30)}, "2027-03-28 02:30"),
        ({"start": START, "time_zone": "Berlin", "due_date": STAMPS}, "time_zone: "),
        ({"start": START, "downtime": [[0, MINUTES[0], 0, 0, 0]]}, "downtime: a timedelta or a timestamp stands"),
    ],
)
def test_what_cannot_be_settled_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        Instance(minutes([[3, 5], [4, 2]]), **given)


def test_a_copy_does_not_choose_a_unit_for_the_old_numbers():
    with pytest.raises(InputError, match=r"due_date: .* the numbers in `processing_time` have no unit"):
        Instance([[1], [2]]).replace(due_date=MINUTES)


def test_time_0_is_the_earliest_release():
    with pytest.warns(Notice, match="time 0 is the earliest release, 2027-03-27 06:03"):
        instance = SHOP.replace(release=STAMPS, due_date=[date(2027, 3, 27), date(2027, 3, 28)])
    assert instance == SHOP.replace(start="2027-03-27 06:03", release=[0, 87], due_date=[-363, 1077])


def test_releases_and_downtime_are_cut_off_at_time_0():
    windows = pd.DataFrame({"line": 0, "stage": [0, 1], "machine": 0, "start": pd.Timestamp(START), "end": STAMPS})
    with pytest.warns(Notice, match="cut off at time 0"):
        instance = SHOP.replace(start="2027-03-27 07:00", release=STAMPS, downtime=windows)
    assert instance.release.tolist() == [0, 30]
    assert instance.downtime.tolist() == [[0, 1, 0, 0, 30]]


def test_zoned_releases_give_the_start_and_the_zone():
    releases = pd.Series(pd.to_datetime([START, "2027-03-28 06:00"]).tz_localize(BERLIN))
    with pytest.warns(Notice, match="earliest release"):
        instance = SHOP.replace(release=releases, due_date=releases.dt.tz_convert("Asia/Tokyo"))
    assert (instance.start, instance.time_zone) == (START, BERLIN)
    assert instance.release.tolist() == instance.due_date.tolist() == [0, 23 * 60]


@pytest.mark.parametrize(
    ("settings", "zone", "hours"),
    [
        ({"start": START, "time_zone": BERLIN}, BERLIN, [23, 25]),
        ({"start": pd.Timestamp(START, tz=BERLIN)}, BERLIN, [23, 25]),
        ({"start": "2027-03-27 05:00Z", "time_zone": BERLIN}, BERLIN, [23, 25]),
        ({"start": f"{START}+02:00"}, "+02:00", [24, 26]),
        ({"start": START, "time_zone": "+02:00"}, "+02:00", [24, 26]),
    ],
)
def test_timestamps_without_a_zone_are_on_the_plants_clock(settings, zone, hours):
    due = [datetime(2027, 3, 28, 6), datetime(2027, 3, 28, 6, tzinfo=UTC)]
    instance = Instance([[1], [2]], time_unit="h", due_date=due, **settings)
    assert (instance.start, instance.time_zone) == (START, zone)
    assert instance.due_date.tolist() == hours


@pytest.mark.parametrize("given", [minutes([3]), STAMPS, STAMPS.tz_localize(BERLIN), [1.5, np.timedelta64(3, "ns")]])
def test_as_array_never_gives_raw_counts(given):
    with pytest.raises(InputError, match="start: expected numbers, found timedeltas or timestamps"):
        as_array("start", given)


def test_time_0_may_lie_in_the_second_pass_of_a_repeated_hour():
    release = pd.to_datetime(["2027-10-31 01:30Z"])
    with pytest.warns(Notice, match="earliest release"):
        instance = Instance([[5]], release=release, time_unit="min", time_zone="Europe/Berlin")
    assert (instance.start, instance.release.tolist()) == ("2027-10-31 02:30+01:00", [0])
