"""The table of setups: wildcards, jobs or product types, rows without effect, and the way back from the writer."""

import re

import numpy as np
import pytest

import dhfs_jax as dhfs
from dhfs_jax.formats.columns.roles import Layout
from dhfs_jax.formats.plant import write
from dhfs_jax.formats.plant.setup_table import WILDCARDS, names_in_setups
from dhfs_jax.formats.tables.finding import read_table
from dhfs_jax.model import limits
from tests.formats.tables.test_silence import read_with_notices

COLOURS = {"A": "Red", "B": "Blue", "C": "Red", "D": "Green"}


def read_setups(folder, rows, types=COLOURS, setup_by=None, header="stage,previous,next,time"):
    """Read a plant that has two machines at Mix and one at Fill. `types` has each job's product type."""
    tables = {
        "jobs": ["job,product_type", *(f"{job},{name}" for job, name in types.items())],
        "machines": ["stage,machine", "Mix,1", "Mix,2", "Fill,1"],
        "times": ["job,stage,time", *(f"{job},{stage},5" for job in types for stage in ("Mix", "Fill"))],
        "settings": ["setting,value", f"setup_by,{setup_by or ''}"],
        "setups": [header, *rows.split()],
    }
    for name, lines in tables.items():
        (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")
    return read_with_notices(folder)


def assert_notices(notices, *patterns):
    assert len(notices) == len(patterns), notices
    for notice, pattern in zip(notices, patterns, strict=True):
        assert re.search(pattern, notice), notice


@pytest.mark.parametrize("wildcard", ["*", "any", "ANY", "Any"])
def test_a_wildcard_covers_what_has_no_row_but_no_first_job(tmp_path, wildcard):
    rows = "Mix,*,*,9 Mix,*,Blue,4 Mix,Green,Red,1 Mix,Red,Red,0 Mix,Blue,Blue,0 Mix,Green,Green,0 Mix,,Blue,2"
    instance, notices = read_setups(tmp_path, rows.replace("*", wildcard))
    assert instance.setup_time[0].tolist() == [[0, 4, 9], [9, 0, 9], [1, 4, 0]]
    assert instance.initial_setup.tolist() == [[0, 2, 0], [0, 0, 0]]
    assert not instance.setup_time[1].any()
    assert_notices(notices)


def test_a_wildcard_after_an_empty_previous_covers_every_first_job(tmp_path):
    instance, notices = read_setups(tmp_path, "Mix,,*,3 Mix,,B,1 Mix,*,B,7")
    assert instance.initial_setup[0].tolist() == [3, 1, 3, 3]
    assert instance.setup_time[0].tolist() == [[0, 7, 0, 0]] * 4
    assert_notices(notices)


def test_a_narrower_place_goes_before_a_row_without_wildcards(tmp_path):
    rows = "Mix,,A,B,5 Mix,,B,A,6 Mix,2,*,B,1"
    instance, _ = read_setups(tmp_path, rows, header="stage,machine,previous,next,time")
    assert instance.setup_time[0, 0, :, 0, 1].tolist() == [5, 1]
    assert instance.setup_time[0, 0, :, 1, 0].tolist() == [6, 6]


@pytest.mark.parametrize(("from_red", "to_blue", "row"), [(8, 3, 2), (3, 8, 3)])
def test_of_two_wildcards_the_longer_wins_with_a_notice(tmp_path, from_red, to_blue, row):
    rows = f"Mix,Red,*,{from_red} Mix,*,Blue,{to_blue} Mix,Red,Red,0 Mix,Blue,Blue,0"
    instance, notices = read_setups(tmp_path, rows)
    assert instance.setup_time[0].tolist() == [[0, 8, from_red], [0, 0, 0], [0, to_blue, 0]]
    assert_notices(notices, f'row {row}, .*from "Red" to "Blue", and the longer one was taken')


@pytest.mark.parametrize(
    "rows",
    [
        "Mix,A,*,8 Mix,*,B,8",
        "Mix,A,*,8 Mix,*,B,3 Mix,A,B,1",
        "Mix,A,*,8 Mix,*,A,3",
        ",A,*,8 ,*,B,3 Mix,A,B,1 Fill,A,B,1",
    ],
    ids=["equal times", "a row of its own", "a job and itself", "rows for narrower places"],
)
def test_two_wildcards_that_decide_nothing_get_no_notice(tmp_path, rows):
    assert_notices(read_setups(tmp_path, rows)[1])


@pytest.mark.parametrize("rows", ["Mix,*,Blue,4", "Mix,Blue,*,4", "Mix,*,*,4 Mix,Red,Red,0 Mix,Green,Green,1"])
def test_a_wildcard_that_gives_a_type_a_setup_after_itself_gets_a_notice(tmp_path, rows):
    instance, notices = read_setups(tmp_path, rows)
    assert instance.setup_time[0, 1, 1] == 4
    assert_notices(notices, r'row 2, .*\* also gives "Blue" a setup after itself. If')


def test_a_name_goes_before_a_wildcard(tmp_path):
    instance, _ = read_setups(tmp_path, "Mix,any,B,4 Mix,*,any,2", types={"any": "", "B": "", "C": ""})
    assert instance.setup_time[0].tolist() == [[2, 4, 0], [2, 0, 0], [2, 0, 0]]
    instance, _ = read_setups(tmp_path, "Mix,any,any,4", types={"A": "any", "B": "Blue"})
    assert instance.setup_by == "product_type"
    assert instance.setup_time[0].tolist() == [[4, 0], [0, 0]]


def test_two_spellings_of_a_wildcard_are_one_entry(tmp_path):
    with pytest.raises(dhfs.InputError, match=r"row 3.*repeats the one in row 2"):
        read_setups(tmp_path, "Mix,*,A,1 Mix,any,A,2")


def test_only_rows_that_name_a_previous_job_make_the_table_square(tmp_path, monkeypatch):
    monkeypatch.setitem(limits.LIMITS, "setup times", 2 * len(COLOURS))
    assert read_setups(tmp_path, "Mix,*,A,1 Mix,,A,1")[0].setup_time.shape == (2, 4, 4)
    with pytest.raises(dhfs.InputError, match=r"setups.csv: too many setup times.*write only \*"):
        read_setups(tmp_path, "Mix,B,A,1")


@pytest.mark.parametrize(
    ("rows", "types", "setting", "setup_by", "notices"),
    [
        ("Mix,Red,Blue,4", COLOURS, None, "product_type", []),
        ("Mix,A,B,4", COLOURS, None, "job", []),
        ("Mix,*,*,4", COLOURS, None, "job", []),
        ("Mix,1,2,4", {1: 1, 2: 2, 3: 1}, None, "job", ["fit both jobs and product types, and were read as jobs"]),
        ("Mix,1,2,4", {1: 2, 2: 1}, None, "job", ["fit both"]),
        ("Mix,1,2,0", {1: 1, 2: 2, 3: 1}, None, "job", []),
        ("Mix,1,2,4", {1: 1, 2: 2, 3: 3, 4: 3}, None, "job", []),
        ("Mix,1,2,4", {1: 1, 2: 2, 3: 1}, "job", "job", []),
        ("Mix,1,2,4", {1: 1, 2: 2, 3: 1}, "product_type", "product_type", []),
        ("Mix,1.0,7,4", {1: 1, 2: 7}, None, "product_type", []),
    ],
)
def test_the_names_tell_jobs_from_product_types(tmp_path, rows, types, setting, setup_by, notices):
    instance, found = read_setups(tmp_path, rows, types, setting)
    assert instance.setup_by == setup_by
    assert_notices(found, *notices)


@pytest.mark.parametrize(
    ("rows", "types", "setting", "message"),
    [
        (
            "Mix,Red,Blue,4",
            COLOURS,
            "job",
            'row 2, column "next": "Blue" is a product type.*Change that setting to prod',
        ),
        ("Mix,A,B,4", COLOURS, "product_type", '"B" is a job.*Change that setting to job'),
        ("Mix,Red,Blue,4 Mix,A,Red,1", COLOURS, None, 'row 3, column "previous": "A" is a job.*either only jobs'),
        ("Mix,Red,Bleu,4", COLOURS, None, 'unknown next "Bleu". Did you mean "Blue"'),
        ("Mix,Red,Blue,4", {"A": ""}, None, 'unknown next "Blue".*give the jobs a column "product_type"'),
        ("Mix,A,A,4", {"A": ""}, "product_type", 'no column "product_type". Add it, or delete the setting'),
        ("Mix,A,,4", COLOURS, None, 'column "next": expected a name'),
    ],
)
def test_names_that_do_not_fit_are_refused_with_the_cure(tmp_path, rows, types, setting, message):
    with pytest.raises(dhfs.InputError, match=message):
        read_setups(tmp_path, rows, types, setting)


@pytest.mark.parametrize(
    ("rows", "notices"),
    [
        ("Fill,Red,Red,0 Fill,,Red,25 Mix,Red,Blue,1", [r'at stage "Fill", .*first job.*write \* as previous']),
        (",,A,25", ['at the stages "Mix", "Fill", .*first job']),
        ("Fill,A,A,3 Fill,B,B,4 Fill,A,B,0", [r'"Fill", the setups from a job to itself have no effect.*write \*']),
        ("Fill,A,A,3 Fill,,A,4", ["first job", "to itself"]),
        ("Fill,A,A,99 Fill,A,B,1 Fill,B,A,2 Fill,B,B,99 Fill,,A,4", []),
        ("Fill,Red,Red,3 Fill,,Red,25", []),
        ("Fill,*,A,3 Fill,,A,3", []),
    ],
)
def test_stages_whose_setups_never_come_between_jobs_get_a_notice(tmp_path, rows, notices):
    assert_notices(read_setups(tmp_path, rows)[1], *notices)


def test_the_names_in_the_table_leave_out_blanks_and_wildcards(tmp_path):
    (tmp_path / "setups.csv").write_text("stage,previous,next,time\nMix,,Red,1\nMix,*,Blue,1\nMix,Green,Any,1\n")
    assert names_in_setups(read_table(tmp_path / "setups.csv", Layout(["previous", "next"]))) == {
        "Red",
        "Blue",
        "Green",
    }


def test_setups_by_type_can_be_typed_into_a_template(tmp_path):
    dhfs.write(dhfs.Instance([[1], [2]], product_type=[0, 1], product_type_names=["Red", "Blue"]), tmp_path)
    (tmp_path / "setups.csv").write_text("stage,previous,next,time\n1,Red,Blue,4\n")
    assert dhfs.read(tmp_path).setup_by == "product_type"


@pytest.mark.parametrize("names", [("A", "B", "C"), ("*", "B", "C"), ("*", "any", "Any"), WILDCARDS])
@pytest.mark.parametrize("place", [(2,), (2, 2, 2)], ids=["by stage", "by machine"])
@pytest.mark.parametrize(("most_pairs", "ending"), [(0, ""), (0, ".xlsx"), (1000, "")])
def test_setups_of_the_next_job_come_back_from_the_writer(tmp_path, monkeypatch, names, place, most_pairs, ending):
    monkeypatch.setattr(write, "_MOST_PAIRS_SPELLED_OUT", most_pairs)
    own = np.random.default_rng(0).integers(0, 9, (*place, len(names)))
    setups = {"setup_time": own[..., None, :], "initial_setup": own + 1}
    instance = dhfs.Instance(np.ones((len(names), 2, 2)), [[2, 1], [2, 2]], job_names=names, **setups)
    dhfs.write(instance, tmp_path / f"plant{ending}")
    read_back, notices = read_with_notices(tmp_path / f"plant{ending}")
    assert read_back == instance
    assert [notice for notice in notices if "differ only in case" not in notice] == []

    tables = write.instance_tables(instance)
    has_wildcard = bool(set(tables["setups"]["previous"]) - {*names, ""})
    assert has_wildcard == (most_pairs == 0 and names != WILDCARDS)
    settings = dict(zip(*tables["settings"].values(), strict=True))
    assert (settings["format_version"] == 3) == has_wildcard


@pytest.mark.parametrize(("initial", "rows"), [(0, 1), (1, 500)])
def test_pairs_without_a_setup_are_not_written(initial, rows):
    instance = dhfs.Instance(np.ones((500, 1)), initial_setup=initial)
    assert len(write.instance_tables(instance)["setups"]["time"]) == rows
