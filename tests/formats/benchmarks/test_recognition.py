"""A damaged file gets the error of its own layout, and a file of no layout is told so."""

import random
import textwrap
from contextlib import suppress

import pytest

import dhfs_jax as dhfs
from dhfs_jax.formats.benchmarks.layouts import LAYOUTS
from tests.formats.benchmarks.writers import read_text, text_of, written

TIMES = "12 31 8\n25 9 17\n7 22 26\n30 14 5\n16 27 11\n"
BLOCKS = "0\n70\n12 31 8\n1\n95\n25 9 17\n"


@pytest.mark.parametrize(
    "text",
    [
        pytest.param(TIMES, id="no sizes"),
        pytest.param("12 31 8 4\n25 9 17 6\n", id="four columns and no sizes"),
        pytest.param("40000 31 8 4 9\n25 9 17 6 3\n25 9 17 6 3\n", id="five columns and no sizes"),
        pytest.param("14\n3\n9\n27\n5\n8\n11\n", id="one column"),
        pytest.param(f"5 3 418273645\n{TIMES}", id="a seed after the sizes"),
        pytest.param(f"5\n3\n418273645\n{TIMES}", id="a seed under the sizes"),
        pytest.param(f"5\n3\n70 95 60 80 75\n{TIMES}", id="due dates first"),
        pytest.param("5 3\n" + TIMES.replace("\n", " 70\n"), id="a due date in each row"),
        pytest.param("5 3\n" + TIMES.replace("\n", " 40 50 60\n"), id="two values for each time"),
        pytest.param("2\n3\n418273645\n70\n12 31 8\n95\n25 9 17\n", id="blocks without indices"),
        pytest.param(f"5\n3 7\n{TIMES}", id="a stray number among the sizes"),
        pytest.param("20261225 1200\n4 5 6\n7 8\n9\n", id="a date first"),
    ],
)
def test_a_file_of_no_layout_is_told_so(text, tmp_path):
    with pytest.raises(dhfs.InputError, match=r"shop\.txt: the file fits no known layout\. .* --format"):
        read_text(text, tmp_path)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_damaged_file_keeps_its_precise_error(layout, tmp_path):
    lines = written(layout, seed=6, jobs=7, stages=4)[0].removesuffix("+++ END +++\n").splitlines()
    lines[-1] = " ".join(lines[-1].split()[:-1])
    with pytest.raises(dhfs.InputError, match=r"line \d+: the file is cut off"):
        read_text("\n".join(lines), tmp_path)
    with pytest.raises(dhfs.InputError, match=f'line {len(lines)}: expected a number .* found "x"'):
        read_text("\n".join(lines) + " x", tmp_path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"5\nx\n2 1 2\n{TIMES}", 'line 2: .* jobs and stages, found "x"'),
        ("5 3\n" + TIMES.replace("12 ", ""), "line 2: expected 3 numbers for .*, found 2"),
        ("3 2 2\n1 1\n0 22 1 74\n0 53 1 70\n", 'line 4: the file is cut off: .* job 3.* nearest is "ruiz_hybrid"'),
        ("3 3\n2 5 0 6 1 7\n0 5 1 6 2 7\n1 5 0 6 2 7\n", "line 2: job 1 takes its machines in an order of its own"),
    ],
)
def test_damage_in_the_first_lines_is_named(text, message, tmp_path):
    with pytest.raises(dhfs.InputError, match=message):
        read_text(text, tmp_path)


def test_a_cut_off_file_with_wrapped_rows_keeps_its_precise_error(tmp_path):
    header, *rows = written("vrf", seed=6, jobs=4, stages=6)[0].splitlines()
    wrapped = "\n".join(textwrap.fill(row, 20) for row in rows)
    with pytest.raises(dhfs.InputError, match=r"the file is cut off: .* of job 4"):
        read_text(f"{header}\n{wrapped[:-8]}", tmp_path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("20001 2\n" + "4 5\n" * 20001, "too many jobs: 20,001"),
        ("2 101\n" + text_of([[7] * 101] * 2), "too many stages: 101"),
        (f"5 3 300\n{TIMES}", "too many lines: 300"),
        (f"5\n3\n2 500 2\n{TIMES}", "too many machines in a stage: 500.* layout .*--format"),
        (f"30000\n3\n418273645\n{BLOCKS}", "too many jobs: 30,000"),
        ("1 101\n101 " + " ".join(f"1 {machine} 7" for machine in range(101)), "too many stages: 101"),
    ],
    ids=["jobs", "stages", "factories", "machines", "job_blocks", "fjs"],
)
def test_a_file_that_is_really_too_large_is_told_so(text, message, tmp_path):
    with pytest.raises(dhfs.InputError, match=message):
        read_text(text, tmp_path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"3\n3\n418273645\n{BLOCKS}", "line 9: the file is cut off: expected 1 numbers for the index of job 3"),
        (f"3\n3\n12\n{BLOCKS}5\n60\n7 22 26\n", "line 10: expected 2, the index of job 3"),
        (f"2\n3\n418273645\nx{BLOCKS}", 'line 4: .* for the index of job 1, found "x0"'),
        # These numbers would also fill the wrapped rows of two factories.
        ("2\n2\n2\n0\n70\n12 31\n", "line 6: the file is cut off"),
    ],
)
def test_damaged_job_blocks_are_not_taken_for_factories(text, message, tmp_path):
    with pytest.raises(dhfs.InputError, match=message):
        read_text(text, tmp_path)


SECTIONS = ["", "Reldue\n" + "-1 50 -1 2\n" * 3, "LBCmax: 9\nDDW\n" + "4 8\n" * 3, "SSD\n" + "M1\n0 1 2\n" * 2]
WORDS = ["", "0", "1", "2", "-1", "1.5", "x", "1e999", "99999999999", "1e15", "\n", "\n1\n", "SSD", "\nReldue\n", "."]


def damaged_text(layout, seed):
    choices = random.Random(seed)
    text = written(layout, seed, jobs=3, stages=choices.randint(1, 3))[0] + choices.choice(SECTIONS)
    words = text.replace("\n", " \n ").split(" ")
    for _ in range(choices.randint(1, 3)):
        # Damage to the sizes reaches the most code.
        place = choices.randrange(choices.choice([6, len(words)]))
        words[place] = choices.choice(WORDS)
    return " ".join(words[: choices.choice([len(words), choices.randint(1, len(words))])])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_damaged_files_are_read_or_refused_by_name(layout, tmp_path):
    refusals = []
    for seed in range(40):
        with suppress(dhfs.InputError):
            read_text(damaged_text(layout, seed), tmp_path, layout)
        try:
            read_text(damaged_text(layout, seed), tmp_path)
        except dhfs.InputError as error:
            refusals.append(str(error))
    assert refusals and all("shop.txt" in refusal for refusal in refusals)
