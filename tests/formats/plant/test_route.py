"""The order of a plant's stages, and the rows that cannot mean what they say."""

import pytest

import dhfs_jax as dhfs
from tests.formats.tables.test_silence import read_plant, read_with_notices

ROUTE = ("Cut", "Paint", "Assemble")
START = "setting,value\nstart,2027-05-03 06:00\ntime_unit,min"


def table(header, *rows):
    return "\n".join([header, *rows])


def read_shop(folder, stages=ROUTE, /, **tables):
    """The machines are sorted by name, and the times are in the order of the route."""
    plant = {
        "jobs": "job\nA",
        "machines": table("stage,machine", *(f"{stage},1" for stage in sorted(stages))),
        "times": table("job,stage,time", *(f"A,{stage},{time}" for time, stage in enumerate(stages, 1))),
    }
    instance, notices = read_plant(folder, **plant | tables)
    return instance, "\n".join(notices)


@pytest.mark.parametrize(
    "tables",
    [
        {"stages": table("stage,sequence", "Assemble,30", "Cut,10", "Paint,20")},
        {"stages": table("Stage,Step no.", "Assemble,3", "Cut,1", "Paint,2")},
        {"stages": table("stage,position", "Assemble,3", "Cut,1", "Paint,2")},
        {"stages": table("Stage no,Stage", "3,Assemble", "1,Cut", "2,Paint")},
        {"machines": table("stage,machine,Seq", "Assemble,1,3", "Cut,1,1", "Cut,2,1", "Paint,1,2")},
        {"times": table("job,stage,sequence,time", "A,Assemble,9,3", "A,Paint,5,2", "A,Cut,4,1")},
    ],
)
def test_a_sequence_gives_the_route_and_needs_no_notice_about_it(tables, tmp_path):
    instance, said = read_shop(tmp_path, **tables)
    assert (instance.stage_names, instance.processing_time.ravel().tolist()) == (ROUTE, [1, 2, 3])
    assert "taken as the route" not in said


@pytest.mark.parametrize(
    "stages", [("5 Cut", "10 Paint", "20 Assemble"), ("Stage 2", "Stage 9", "Stage 10"), ("Cut 10", "Assemble 20")]
)
def test_numbers_in_the_names_go_before_the_rows(stages, tmp_path):
    instance, said = read_shop(tmp_path, stages)
    assert instance.stage_names == stages
    assert "machines.csv has the order" in said


def test_the_rows_of_stages_go_before_those_of_machines_if_they_list_all(tmp_path):
    instance, said = read_shop(tmp_path, stages=table("stage", *ROUTE))
    assert instance.stage_names == ROUTE
    assert "machines.csv has the order Assemble, Cut, Paint" in said
    instance, said = read_shop(tmp_path, stages=table("stage,blocking", "Cut,yes"))
    assert instance.stage_names == ("Assemble", "Cut", "Paint")
    assert "times.csv has the order Cut, Paint, Assemble" in said


@pytest.mark.parametrize(
    "stages", [("Cast 400", "Oven 250"), ("WC300", "WC100"), ("80 grit", "40 grit"), ("4100", "2300"), ("5-axis", "3D")]
)
def test_other_numbers_in_names_are_no_steps(stages, tmp_path):
    instance, said = read_shop(tmp_path, stages, machines=table("stage,machine", *(f"{stage},1" for stage in stages)))
    assert (instance.stage_names, said) == (stages, "")


def test_written_tables_keep_their_route_whatever_is_sorted_or_left_out(tmp_path):
    instance = dhfs.Instance([[1, 2, 3]], stage_names=["3", "1", "2"])
    dhfs.write(instance, tmp_path)
    (tmp_path / "stages.csv").rename(tmp_path / "stages.old")  # as in the first version of the format
    assert read_with_notices(tmp_path)[0] == instance
    (tmp_path / "stages.old").rename(tmp_path / "stages.csv")
    for name in ("stages.csv", "machines.csv", "times.csv"):
        header, *rows = (tmp_path / name).read_text().splitlines()
        (tmp_path / name).write_text(table(header, *sorted(rows)))
    assert read_with_notices(tmp_path) == (instance, [])


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"stages": table("stage,sequence", "Cut,1", "Paint,1", "Assemble,2")}, "row 3.*does not fit row 2"),
        ({"stages": table("stage,sequence", "Cut,1", "Assemble,2")}, 'the stage "Paint" has no number'),
        (
            {
                "jobs": "job\nA\nB",
                "times": table("job,stage,seq,time", "A,Cut,1,1", "A,Paint,2,1", "B,Paint,1,1", "B,Cut,2,1"),
            },
            "all jobs must pass the stages in one order",
        ),
    ],
)
def test_a_sequence_that_gives_no_route_is_refused(tables, message, tmp_path):
    with pytest.raises(dhfs.InputError, match=message):
        read_shop(tmp_path, **tables)


@pytest.mark.parametrize(
    ("machines", "doubled"),
    [
        (["Booth", "Saw", "booth"], '"Booth" at Cut and Assemble'),
        (["4010", "4020", "4010"], '"4010" at Cut and Assemble'),
        (["M1", "M2", "M1"], '"M1" at Cut and Assemble'),
        (["M1", "M1", "M1"], None),
        (["1", "Booth", "1"], None),
    ],
)
def test_a_machine_in_two_stages_gets_a_notice(machines, doubled, tmp_path):
    _, said = read_shop(tmp_path, machines=table("stage,machine", *map(",".join, zip(ROUTE, machines, strict=True))))
    assert doubled in said if doubled else said == ""


def test_an_operator_in_two_stages_gets_a_notice(tmp_path):
    _, said = read_shop(
        tmp_path,
        machines=table("stage,machine,Operator", "Cut,1,Bo", "Paint,1,Bo", "Assemble,1,"),
        stocks=table("stage,resource,stock", "Cut,Ann,1", "Paint,Ann,1"),
        needs=table("stage,machine,resource", "Cut,1,Ann", "Paint,1,Ann"),
    )
    assert '"Ann" at Cut and Paint' in said
    assert '"Bo" at Cut and Paint' in said


@pytest.mark.parametrize(
    ("rows", "idle"),
    [
        ([",Mon-Fri,06:00,22:00", "Cut,Mon-Fri,08:00,12:00"], "row 3:"),
        (["Cut,Tue,08:00,12:00", ",Mon-Fri,06:00,22:00"], "row 2:"),
        ([",Mon,06:00,14:00", ",Mon,14:00,22:00", ",Mon,12:00,16:00"], "row 4:"),
        ([",Sun,22:00,06:00", ",Mon,01:00,02:00"], "row 3:"),
        ([",Mon,06:00,14:00", ",Mon,06:00,14:00"], "row 3:"),
        ([",Mon,06:00,14:00", "Cut,Mon,06:00,15:00"], None),
        ([",Mon,06:00,14:00", "Cut,Mon-Tue,08:00,12:00"], None),
    ],
)
def test_a_shift_inside_others_gets_a_notice(rows, idle, tmp_path):
    sequence = table("stage,sequence", "Cut,1", "Paint,2", "Assemble,3")
    _, said = read_shop(tmp_path, stages=sequence, settings=START, shifts=table("stage,weekday,start,end", *rows))
    assert f"{idle} this has no effect" in said if idle else said == ""


def test_stocks_that_no_machine_needs_and_past_downtime_get_notices(tmp_path):
    downtime = table("start,end", "2027-05-01,2027-05-02 10:00")
    _, said = read_shop(tmp_path, settings=START, stocks=table("stage,resource,stock", "Cut,jig,1"), downtime=downtime)
    assert "gives no machine a resource" in said
    assert "over by time 0" in said
