"""An instance reads back equal from every layout that can hold it, and a doubt about the layout is spoken."""

import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dhfs_jax as dhfs
from dhfs_jax.formats.benchmarks.layouts import LAYOUTS
from tests.formats.benchmarks.writers import written


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), jobs=st.integers(2, 8), stages=st.integers(1, 5))
def test_a_layout_is_found_or_named(layout, seed, jobs, stages, tmp_path):
    text, instance = written(layout, seed, jobs, stages)
    path = tmp_path / "shop.txt"
    path.write_text(text)
    assert dhfs.read(path, layout) == instance
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        found = dhfs.read(path)
    assert found == instance or f"--format {layout})" in "".join(str(notice.message) for notice in notices)


@pytest.mark.parametrize("layout", ["taillard", "or_library", "vrf"])
def test_one_of_several_instances_can_be_chosen(layout, tmp_path, dhfs_command):
    texts, instances = zip(*(written(layout, 2 * seed, 5, 3) for seed in range(3)), strict=True)
    path = tmp_path / "set.txt"
    path.write_text("".join(text.replace(" shop\n", f" car{number}\n", 1) for number, text in enumerate(texts)))
    with pytest.warns(dhfs.Notice, match="holds 3 instances, and the first was read"):
        assert dhfs.read(path).replace(name="shop") == instances[0]
    assert dhfs_command("convert", path, tmp_path / "last.json", "--instance", "car2" if "_" in layout else 3)[0] == 0
    assert dhfs.read(tmp_path / "last.json").replace(name="shop") == instances[2]
    with pytest.raises(dhfs.InputError, match='unknown instance "4"'):
        dhfs.read(path, instance=4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 2\n0 5 1 6\n1 7 0 8\n", "line 3: job 2 takes its machines in an order of its own"),
        ("3\n2\n2 1\n40 50\n60 70\n", "cut off by one job"),
        ("2 2\n0 5 1 6\n0 7 1 8\nSSD\nM0\n0 1\n1 0\n", "cut off: expected the label M1"),
    ],
)
def test_another_problem_is_not_taken_for_a_flow_shop(text, message, tmp_path):
    (tmp_path / "shop").write_text(text)
    with pytest.raises(dhfs.InputError, match=message):
        dhfs.read(tmp_path / "shop")
