"""Wide tables as planners type them, and as their systems export them."""

import io
import re
import shlex

import numpy as np
import openpyxl
import pandas as pd
import pytest

import dhfs_jax as dhfs
from tests.formats.tables.test_silence import read_with_notices

NAN = np.nan


@pytest.fixture
def read(tmp_path):
    """The instance, and its notices as one text. In the table's text, a bar ends a row."""

    def run(text, **columns):
        (tmp_path / "shop.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        instance, notices = read_with_notices(tmp_path / "shop.csv", columns=columns)
        return instance, "\n".join(notices)

    return run


def times_of(instance):
    return instance.processing_time[:, 0, :, 0].tolist()


def flags_in(error):
    """The pairs of a header and a role that an error offers."""
    return [tuple(shlex.split(flag)[0].rsplit("=", 1)) for flag in re.findall(r'--column (".*?")', str(error.value))]


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("Qty,Cut (min/pc),Sew (min/pc)", "10,2,3|20,0.5,1"),
        ("Quantity,Cut [min per piece],Sew (s/unit)", "10,2,180|20,0.5,60"),
        ("Order qty,Cut min/pc,Sew_min_per_pc", "10,2,3|20,0.5,1"),
        ("Lot size,Cut per piece (min),Sew (min each)", "10,2,3|20,0.5,1"),
        ("Pcs,Cut (min/100 pcs),Sew (h/1000)", "10,200,50|20,50,16.66666666666667"),
        ("Qty,Cut (min/pc),Sew (min)", "10,2,30|20,0.5,20"),
        ("Qty,Cut (min/pc),Sew (min/order)", "10,2,30|20,0.5,20"),
        ("Qty,Cut (pcs/min),Sew (pcs/h)", "10,0.5,20|20,2,60"),
        ("Qty,Cut (min/pc),Sew units per hour", "10,2,20|20,0.5,60"),
        ("Qty,Cut (min/pc),Sew (UPH)", "10,2,20|20,0.5,60"),
        ("Qty (kg),Cut (min/kg),Sew (kg/h)", "10,2,20|20,0.5,60"),
        ("Weight (kg),Qty,Cut (min/kg),Sew (min/pc)", "10,5,2,6|20,4,0.5,5"),
        ("Pallets,Cut (min/pallet),Sew (pallets/h)", "10,2,20|20,0.5,60"),
        ("Qty,Cut,Sew", "10 pcs,2 min/pc,20 pcs/h|20 pcs,30 s/pc,60 pcs/h"),
        ("Cut,Sew", "20 min,30min|10 min,20 minutes"),
        ("Cut (min),Sew (min)", "20,0.5 h|600 s,20"),
        ("Cut,Sew", "20 min,30|10,20"),
        ("Cut (min),Sew (min)", "0 days 00:20:00,0h30|0 h 10 min,20"),
        ("Length (m),Cut (m/min),Sew (min)", "10,0.5,30|20,2,20"),
        ("Cut (h:mm),Sew (mm:ss)", "0:20,30:00|00:10,20:00"),
        ("Cut,Sew", "0:20:00,0:30:00|0:10:00,0:20:00"),
        ("Qty,Cut (min),Sew UPH", "10,20,20|20,10,60"),
        ("Qty,Cut (ppm),Sew (bottles/h)", "10,0.5,20|20,2,60"),
        ("Qty,Cut,Sew", "10,2 min/pc,0.5 h|20,10 min,60 pcs/h"),
        ("Cut,Sew,Unit", "20,30,min|600,1200,s"),
    ],
)
def test_times_come_out_for_whole_jobs(read, header, rows):
    first, second = rows.split("|")
    instance, _ = read(f"Job,{header}|A,{first}|B,{second}")
    minutes = {"s": 1 / 60, "min": 1}[instance.time_unit]
    np.testing.assert_allclose(np.array(times_of(instance)) * minutes, [[20, 30], [10, 20]], rtol=1e-12)
    assert [re.sub(r" \(\w+:\w+\)", "", name) for name in instance.stage_names] == ["Cut", "Sew"]
    assert instance.weight is None


def test_a_row_of_units_may_say_per_piece_and_decimal_commas_reach_into_cells(read):
    assert times_of(read("Job,Qty,Cut,Fill|,pcs,min/pc,pcs/h|A,30,0.1,60|B,1,2,1")[0]) == [[3, 30], [2, 60]]
    assert times_of(read("Job;Cut;Sew|A;1,5 h;1,250 h|B;2 h;1 h|Total;3,5 h;2,25 h")[0]) == [[1.5, 1.25], [2, 1]]


def test_a_quantity_beside_plain_times_multiplies_nothing_unless_asked(read):
    instance, said = read("Job,Qty,Cut (min)|A,10,2|B,20,3")
    assert times_of(instance) == [[2], [3]]
    assert '--column "Cut (min)=time_per_piece"' in said
    instance, said = read("Job,Qty,Cut (min)|A,10,2|B,20,3", Cut="time_per_piece")
    assert times_of(instance) == [[20], [60]]
    assert instance.job_notes == {"Qty": ("10", "20")}
    assert "not multiplied" not in said
    assert times_of(read("Job,Qty,Cut cycle time (s),Wash cycle (s)|A,10,2,7")[0]) == [[20, 7]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Job,Cut (min/pc)|A,2", "no column gives the quantity"),
        ("Job,Fill (pcs/h)|A,2", "no column gives the quantity"),
        ("Job,Qty,Cut (min/pallet)|A,10,2", '"min per pallet".*counts in pieces'),
        ("Job,Qty,Cut (min/batch)|A,10,2", "time_per_job"),
        ("Job,Qty,Cut min/widget|A,10,2", '"min per widget"'),
        ("Job,Qty (kg),Cut (min/pc)|A,10,2", "counts in kg"),
        ("Job,Qty,UoM,Cut (min/pc)|A,10,PC,2|B,3,KG,2", "counts in kg"),
        ("Job,Qty,Cut (min/pc/op)|A,10,2", 'the unit "min/pc/op" is not understood'),
        ("Job,Cut (min x 10)|A,2", 'the unit "min x 10" is not understood'),
        ("Job,Cut (h.mm)|A,2.30", "not understood"),
        ("Job,Qty,Run Hrs/M|A,1000,2", 'the unit "hrs/m" is not understood'),
        ("Job,Qty (t),Mix (kg/h)|A,2,100", "counts in t. Convert one of the two$"),
        ("Job,Cut plan,Cut actual,Weld|A,1,2,3", '--column "Cut plan=ignore" or --column "Cut actual=ignore"'),
        ("Job,Cut,,Weld,|,Min,Max,Min,Max|A,1,2,3,4", "several figures for one stage"),
        ("Job,Cut machine,Cut time|A,1,2", "several figures for one stage"),
        ("Job,Cut,Weld|A,1,2|Capacity,480,480", 'row 3: "Capacity" seems to be no job'),
        ("Job,Cut,Weld|A,2,14'|B,2,20'", 'row 2, column "Weld": expected a number'),
        ("Job,Cut,Weld|A,2,10-14 min|B,2,ca. 14 min", 'row 2, column "Weld": expected a number'),
        ("Job,Cut (min),Weld|A,41,1.5 hrs|B,13,37", "also has numbers without a unit"),
        ("Job,Cut (min),Release,Due date|A,5,2027-03-29,270401", "270401 may be the date 2027-04-01"),
        ("Job,Cut (min),Release,Due date|A,5,2027-03-29,1806537600", "may be the date 2027-04-01"),
        ("Job,1,2,3|M1,1,2,3|M2,4,5,6", "rows seem to be machines"),
        ("Job,Hinge,Latch|Machine 1,1,2|Machine 2,4,5", "rows seem to be machines"),
        (",Hinge,Latch|Saw,1,2|Lathe,4,5|Due date,9,9", "rows seem to be machines"),
        ("Job,Cut (h/day)|A,2", "not understood"),
        ("Job,Cut (min),Weld (TMU)|A,2,3", 'the unit "tmu" is not understood'),
        ("Job,Cut,Weld|A,2,3 ticks|B,2,4 ticks", 'the unit "ticks"'),
        ("Job,Cut,Weld|A,2 min,3 min|B,2 min,4 mn", 'row 3, column "Weld": expected a number, found "4 mn"'),
        ("Job,Cut,Weld (min)|A,2,3-4|B,2,~5", 'row 2, column "Weld .min."'),
        ("Job,Cut,Cure|A,14,2 h|B,19,30", "has a unit, but"),
        ("Job,Qty,Cut|A,3,2 min/pc|B,3,14", "some cells are per piece"),
        ("Job,Qty,Fill (pcs/h)|A,10,0", 'row 2, column "Fill .pcs/h.": at a rate of 0'),
        ("Job,Qty,Fill (pcs/shift),Due (h)|A,10,2,4", "cannot be converted"),
        ("Job,Qty,Fill rate|A,10,2", "may be a rate"),
        ("Job,Qty,Cut (min/pc)|A,,2", 'row 2, column "Qty": expected a number, found an empty cell'),
        ("Job,Order qty,Open qty,Cut (min/pc)|A,10,4,2", '--column "Order qty=quantity" or --column "Open qty=q'),
        ("Job,Cut (min),Due date (min/pc)|A,2,3", "does not depend on a quantity"),
        ("Job,Cut,Weld|A,1,2|A,3,4", "repeats the one in row 2"),
        ("Job,Turn M1,Turn M2|A,0,2", "a time of 0"),
        ("Job,Turn M1,Turn M2,Pack|A,,,3|B,1,2,3", "no machine of this stage has a time"),
        ("Job,Cut,Cut|A,1,2", 'two columns are headed "Cut"'),
    ],
)
def test_what_is_not_understood_is_refused(read, text, message):
    with pytest.raises(dhfs.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "stage",
    ["Cut to size", "Weight check", "Size grading", "Date coding (min)", "Front end", "Finish", "Press no. 2", "Line 2",
     "Paint (second coat)", "Paint (L)", "Mould setup", "Pick order", "Customer inspection", "Delivery",
     "Count", "Drawing", "Pick/Pack", "Wash/Dry"],
)  # fmt: skip
def test_a_stage_may_have_the_word_of_a_fact_in_its_name(read, stage):
    instance, _ = read(f"Job,{stage},Drill|A,1,2|B,3,4")
    assert times_of(instance) == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    "fact",
    ["Weight (kg)", "Weight [t]", "Net weight", "Length (mm)", "Sheet size", "Thickness", "Unit price", "Cut cost",
     "Lead time (days)", "Total time (min)", "Pcs/Box", "Prod. Order", "Sales order", "Power (kW)", "Sequence", "Line",
     "Temperature (°C)", "Scrap (%)", "Pcs/h", "Qty remaining", "EUR/h", "Cost per unit", "Serial no",
     "Length (m)", "Gross kg", "Quantité", "Prio", "Unnamed: 0", "Pos", "index"],
)  # fmt: skip
def test_a_column_of_other_numbers_becomes_a_note(read, fact):
    instance, said = read(f"Job,Cut,Drill,{fact}|A,1,2,7|B,3,4,9")
    assert times_of(instance) == [[1, 2], [3, 4]]
    assert (instance.weight, instance.job_notes) == (None, {fact: ("7", "9")})
    assert f'no effect: "{fact}"' in said


def test_codes_and_sums_show_in_their_values(read):
    instance, _ = read("Beleg,Cut,Weld,Zeichnung,Alles|500231,1,2,7700123,3|500236,3,4,7700456,7|500240,5,9,7700123,14")
    assert instance.job_names == ("500231", "500236", "500240")
    assert instance.stage_names == ("Cut", "Weld")
    assert read("Job,Cut,Kiln|A,10,1440|B,12,2880")[0].stages == 2


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Work order,Cut|500231,1|500232,2", ("500231", "500232")),
        ("Work order,Part,Cut|500231,Gate,1|500232,Gate,2", ("500231", "500232")),
        ("Customer,Prod. Order,Cut|Acme,7,1|Bolt,9,2", ("7", "9")),
        ("Order,Item,Cut|S1,Gate,1|S2,Rail,2", ("Gate", "Rail")),
        ("Order,Item,Cut|S1,Gate,1|S1,Rail,2|S2,Gate,3", ("S1/Gate", "S1/Rail", "S2/Gate")),
        ("Product,Cut|Gate,1|Rail,2|Gate,3", ("Gate", "Rail", "Gate (2)")),
        ("Cut,Weld|1,5|2,6|3,7", ("1", "2", "3")),
    ],
)
def test_the_jobs_names_tell_the_rows_apart(read, text, names):
    instance, _ = read(text)
    assert instance.job_names == names
    assert instance.processing_time[:, 0, 0, 0].tolist() == [1, 2, 3][: len(names)]


@pytest.mark.parametrize(
    "header",
    [
        "Job,Cut setup,Cut run,Bend setup,Bend run",
        "Job,Cut set-up time,Cut time,Bend Set Up,Bend",
        "Job,Setup (Cut),Run (Cut),Changeover Bend,Processing Bend",
        "Job,Cut S/U,Cut Run,Bend SU,Bend Run",
        "Job,Cut make-ready,Cut run,Bend C/O,Bend run",
        "Job,Setup,Cut,Setup,Bend",
        "Job,Setup,Cut,Setup.1,Bend",
        "Job,Cut,,Bend,|,Setup,Run,Setup,Run",
        ",Cut,Cut,Bend,Bend|Job,Setup,Run,Setup,Run",
        ",Setup times,Run times,Setup times,Run times|Job,Cut,Cut,Bend,Bend",
    ],
)
def test_a_setup_column_is_needed_after_any_job_and_before_the_first(read, header):
    instance, _ = read(f"{header}|A,15,40,20,25|B,30,22,,48")
    assert (instance.stage_names, times_of(instance)) == (("Cut", "Bend"), [[40, 25], [22, 48]])
    assert instance.initial_setup.tolist() == [[15, 30], [20, 0]]
    assert instance.setup_time.tolist() == [[[15, 30]] * 2, [[20, 0]] * 2]


def test_a_setup_is_not_multiplied_by_the_quantity(read):
    instance, _ = read("Job,Qty,Cut setup (h),Cut run (min/pc),Pack (min)|A,10,0.5,2,7")
    assert (times_of(instance), instance.initial_setup.tolist()) == ([[20, 7]], [[30], [0]])


@pytest.mark.parametrize(
    "header",
    [
        "Job,Turning M1,Turning M2,Pack",
        "Job,Turning (M1),Turning (M2),Pack",
        "Job,Turning/M1,Turning/M2,Pack",
        "Job,Turning - machine 1,Turning - machine 2,Pack",
        "Job,S1M1,S1M2,S2M1",
        "Job,Lathe 1,Lathe 2,Pack",
        "Job,Turning,,Pack|,M1,M2,",
        "Job,Turning,,Pack|,1,2,1",
        "Job,Turning,Turning,Pack|Job,Haas,Mazak,Pack",
        ",Turning,Turning,Pack|,M1,M2,M3|Job,,,",
        "Stage,Hall 1,,Hall 2|Machine,Bay,Dock,Table",
        "Stage,Turning (min),,Pack (min)|Job,Old,New,Table",
    ],
)
def test_parallel_machines_share_a_stage(read, header):
    instance, _ = read(f"{header}|A,12,15,3|B,-,18,4")
    assert instance.machines.tolist() == [[2, 1]]
    assert instance.job_names == ("A", "B")
    np.testing.assert_array_equal(instance.processing_time[:, 0], [[[12, 15], [3, NAN]], [[NAN, 18], [4, NAN]]])


@pytest.mark.parametrize(
    "header",
    [
        "Job,M1,M2,M3",
        "Job,Machine 1,Machine 2,Machine 3",
        "Job,Time M1,Time M2,Time M3",
        "Job,Op 10,Op 20,Pack",
        "Job,Coat 1,Coat 2,Pack",
        "Job,Processing times,,|Job,M1,M2,M3",
        ",Machines,,|Job,M1,M2,M3",
        "Job,Fabrication,,Finishing|Job,Cut,Weld,Paint",
        "Date:,2027-03-01,,North|Job,M1,M2,M3",
        "Report,Times|Plant,1000||Job,Cut,Weld,Paint",
    ],
)
def test_numbered_or_grouped_stages_stay_in_turn(read, header):
    assert times_of(read(f"{header}|A,12,15,3|B,9,18,4")[0]) == [[12, 15, 3], [9, 18, 4]]


def test_merged_stages_over_machines_with_other_columns_beside_them(tmp_path):
    book = openpyxl.Workbook()
    rows = [
        ["Job", "Turning (h)", None, "Due date (min)"],
        [None, "M1", "M2", None],
        ["A", 1, None, 90],
        ["B", 2, 3, 30],
    ]
    for row in rows:
        book.active.append(row)
    for area in ("A1:A2", "B1:C1", "D1:D2"):
        book.active.merge_cells(area)
    book.save(tmp_path / "shop.xlsx")
    instance, _ = read_with_notices(tmp_path / "shop.xlsx")
    np.testing.assert_array_equal(instance.processing_time[:, 0, 0], [[1, NAN], [2, 3]])
    assert (instance.machine_names, instance.due_date.tolist()) == (((("M1", "M2"),),), [1.5, 0.5])


@pytest.mark.parametrize(("margin", "row_end"), [(",,", "|"), ("", "||")])
def test_a_header_of_two_rows_may_stand_in_a_margin_or_between_empty_lines(read, margin, row_end):
    rows = ["Job,Turning,,Pack", ",M1,M2,M3", "A,12,15,3", "B,9,18,4"]
    instance, _ = read(row_end.join(margin + row for row in rows))
    assert (instance.job_names, instance.machines.tolist()) == (("A", "B"), [[2, 1]])


def test_day_numbers_are_judged_against_the_times_of_whole_jobs(read):
    instance, _ = read("Job,Qty,Cut (min/pc),Release,Due date|A,100,2,46461.25,46463.5|B,50,1,46462.25,46464")
    assert (instance.start, instance.due_date.tolist()) == ("2027-03-15 06:00", [3240, 3960])


def test_a_frame_with_two_levels_of_columns_has_parallel_machines():
    columns = pd.MultiIndex.from_tuples([("Turning", "M1"), ("Turning", "M2"), ("Pack", "M3")])
    instance, _ = read_with_notices(pd.DataFrame([[1, 2, 3], [4, 5, 6]], ["A", "B"], columns))
    assert (instance.stage_names, instance.machines.tolist()) == (("Turning", "Pack"), [[2, 1]])


@pytest.mark.parametrize(
    ("text", "stages_by_role"),
    [
        ("Job,Cut,Mould release,Pack|A,1,2,3", {"stage": 3, "note": 2}),
        ("Job,Release agent,Pack|A,1,2", {"stage": 2, "note": 1}),
        ("Job,Kiln,Pack|A,1440,2|B,1450,3", {"stage": 2, "note": 1}),
        ("Job,Setup,Cut,Pack|A,1,2,3", {"stage": 3, "setup": 2}),
        ("Job,Paint 1,Paint 2,Pack|A,1,2,3", {"stage": 3, "machine": 2}),
        ("Job,Oven 1,Oven 2,Pack|A,1,2,3", {"stage": 3, "machine": 2}),
        ("Job,Cut: Saw,Cut: Laser,Pack|A,1,2,3", {"stage": 3, "machine": 2}),
        ("Job,M1.1,M1.2,M2.1|A,1,2,3", {"stage": 3, "machine": 2}),
        ("Job,Cut prep,Cut run,Pack|A,1,2,3", {"stage": 3, "setup:Cut run": 2}),
        ("Job,Hall 1,,Pack|Job,Bay,Dock,Table|A,1,2,3", {"stage": 3, "machine": 2}),
    ],
)
def test_where_two_roles_fit_the_error_gives_flags_that_settle_it(read, text, stages_by_role):
    with pytest.raises(dhfs.InputError) as error:
        read(text)
    for role, stages in stages_by_role.items():
        chosen = {header: role for header, offered in flags_in(error) if offered == role}
        assert read(text, **chosen)[0].stages == stages


@pytest.mark.parametrize("names", [("", "M1", "M2"), ("Machine", "Saw", "Booth"), ("Week 12", "Cut", "Welding")])
def test_rows_of_machines_are_refused_until_the_flag_swaps_them(read, names):
    text = "{},Hinge,Latch,Bolt,Total|{},1,2,3,6|{},4,5,6,15|Due date,9,8,7,".format(*names).rpartition("|")[0]
    with pytest.raises(dhfs.InputError, match="rows seem") as error:
        read(text)
    instance, _ = read(f"{text}|Due date,9,8,7,", **dict(flags_in(error)))
    assert (instance.job_names, instance.stage_names) == (("Hinge", "Latch", "Bolt"), names[1:])
    assert (times_of(instance), instance.due_date.tolist()) == ([[1, 4], [2, 5], [3, 6]], [9, 8, 7])


def test_rows_about_the_stages_are_no_jobs(read):
    instance, _ = read("Job,Weld (h),Cut (min)|Machines,2,3|A,1,30|B,2,60|Total,3,90|Sequence,20,10")
    assert (instance.stage_names, instance.machines.tolist()) == (("Cut", "Weld"), [[3, 2]])
    assert times_of(instance) == [[30, 60], [60, 120]]
    assert "order of the columns" in read("Job,20 Weld,10 Cut|A,1,2")[1]


@pytest.mark.parametrize("rows", ["Average,2,3", "Total,4,6|Mean,2,3|Max,3,4", "All,4,6"])
def test_rows_that_sum_up_the_jobs_are_skipped(read, rows):
    assert read(f"Job,Cut,Weld|A,1,2|B,3,4|{rows}")[0].job_names == ("A", "B")
    assert read("Job,Cut,Weld|A,1,2|B,3,4|Max,9,1")[0].jobs == 3


@pytest.mark.parametrize("text", ["Job,Cut,Weight,Unit|A,2,18,kg", "Job,Cut,Weight|A,2,18 kg"])
def test_a_weight_whose_cells_show_a_mass_is_a_note(read, text):
    instance, _ = read(text)
    assert (instance.weight, "Weight" in instance.job_notes) == (None, True)


@pytest.mark.parametrize("header", ["Job,CutMinutes,CureHours", ",Minutes,Hours|Job,Cut,Cure"])
def test_a_word_of_the_header_may_be_its_unit(read, header):
    assert times_of(read(f"{header}|A,10,2")[0]) == [[10, 120]]


def test_a_workbook_may_show_units_in_its_number_formats_and_have_its_times_on_a_later_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Order", "Qty"])
    book.active.append(["A", 3])
    sheet = book.create_sheet("Times")
    sheet.append(["Job", "Cut", "Cure", "Weight"])
    sheet.append(["A", 10, 1.125, 18])
    for address, number_format in {"B2": '0 "min"', "C2": '0.0" h"', "D2": '#,##0\\ "kg"'}.items():
        sheet[address].number_format = number_format
    book.save(tmp_path / "shop.xlsx")
    instance, notices = read_with_notices(tmp_path / "shop.xlsx")
    assert (times_of(instance), instance.weight) == ([[10, 67.5]], None)
    assert 'these sheets were not read, and have no effect: "Sheet"' in notices[-1]


@pytest.mark.parametrize("times", ["80 min,1 h|B,15 min,20 min", "1:20:00,1:00:00|B,0:15:00,0:20:00"])
def test_day_numbers_beside_cells_with_their_own_units(read, times):
    first, second = times.split("|")
    instance, _ = read(f"Job,Cut,Weld,Release,Due date|A,{first},46511,46518|{second},46512,46520")
    assert (instance.time_unit, instance.due_date.tolist()) == ("min", [7 * 1440, 9 * 1440])


@pytest.mark.parametrize("stage", ["Hang tag", "Weld std", "Cycle", "Unit"])
def test_a_stages_name_is_no_unit(read, stage):
    assert times_of(read(f"Job,Qty,Cut (min),{stage}|A,10,2,3")[0]) == [[2, 3]]


def test_a_chosen_kind_of_time_keeps_the_amount_in_the_header(read):
    assert times_of(read("Job,Qty,Cut (min/100 pcs)|A,200,3", Cut="time_per_piece")[0]) == [[6]]


def test_setups_may_name_their_machines_alone_and_be_skipped(read):
    instance, _ = read("Job,Setup M1,Setup M2,Cut M1,Cut M2,Pack|A,1,2,3,4,5|B,skip,7,skip,8,9")
    assert instance.initial_setup[0, 0].tolist() == [[1, 0], [2, 7]]


def test_a_count_of_machines_must_agree_with_their_columns(read):
    assert read("Job,Cut M1,Cut M2,Weld|Machines,2,,3|A,1,2,3")[0].machines.tolist() == [[2, 3]]
    with pytest.raises(dhfs.InputError, match="columns for 2 machines, but is said to have 3"):
        read("Job,Cut M1,Cut M2,Weld|Machines,3,3,1|A,1,2,3")


def test_the_items_of_an_order_are_no_operations(read):
    instance, _ = read("Order,Item,Resource,Cut,Weld|S1,Gate,Ann,1,2|S1,Rail,Bo,3,4")
    assert (instance.job_names, times_of(instance)) == (("Gate", "Rail"), [[1, 2], [3, 4]])


def test_a_title_may_say_that_the_times_are_per_piece(read):
    assert times_of(read("Times in minutes per piece|Job,Qty,Cut,Weld|A,10,2,3")[0]) == [[20, 30]]


def test_setups_and_runs_may_be_just_numbered(read):
    instance, _ = read("Job,S1,P1,S2,P2|A,1,2,3,4")
    assert (times_of(instance), instance.initial_setup.tolist()) == ([[2, 4]], [[1], [3]])


@pytest.mark.parametrize(
    "header", ["Job,Prime (Booth),Sand,Coat (Booth)", "Job,Prime,Sand,Coat|Machine,Booth,Belt,Booth"]
)
def test_a_machine_under_two_stages_gets_a_notice(read, header):
    assert 'one machine is named in several stages: "Booth"' in read(f"{header}|A,1,2,3")[1]


def test_a_frame_that_pandas_read_from_a_header_of_two_rows_has_parallel_machines():
    frame = pd.read_csv(io.StringIO("Job,Turning,,Pack\n,M1,M2,M3\nA,1,2,3\nB,4,5,6"))
    assert read_with_notices(frame)[0].machines.tolist() == [[2, 1]]


def test_points_in_time_that_only_look_like_dates(read):
    instance, _ = read("Job,Cut (min),Release,Due date|A,5,29.3.2027 6.00,44640|B,5,,46080|C,5,,00000000")
    np.testing.assert_array_equal(instance.due_date, [44640, 46080, NAN])


def test_of_two_headers_for_the_jobs_the_first_counts(read):
    assert read("Job no,Job name,Cut,Drawing|7,Gate,1,4471|9,Rail,2,8820")[0] == dhfs.Instance(
        [[1], [2]], job_names=["7", "9"], stage_names=["Cut"], name="shop", objectives="makespan"
    )
