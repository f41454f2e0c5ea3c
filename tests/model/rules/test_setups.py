"""Setups that do not depend on the previous job take linear memory, and are otherwise like all others."""

import copy
import json
import pickle
import tracemalloc

import numpy as np
import pytest

import dhfs_jax as dhfs
from dhfs_jax.formats.instance_json import json_text
from dhfs_jax.formats.results.basis import plant_digest
from dhfs_jax.model.rules.setups import setup_table

OWN = np.array([[1, 2, 3], [4, 0, 6]])  # [stage, job]


def with_own_setups(own, machines=None):
    stages, jobs = own.shape[-3 if own.ndim == 4 else 0], own.shape[-1]
    return dhfs.Instance(np.ones((jobs, stages)), machines, setup_time=own[..., None, :], initial_setup=own)


def test_one_row_and_a_full_table_give_the_same_instance():
    instance = with_own_setups(OWN)
    full = OWN[:, None].repeat(3, 1)
    spelled_out = instance.replace(setup_time=full)
    assert instance == spelled_out
    assert setup_table(spelled_out).shape == (1, 2, 1, 2, 3)
    assert instance.setup_time.tolist() == full.tolist()
    assert not instance.setup_time.flags.writeable
    full[1, 2, 0] += 1
    assert instance != instance.replace(setup_time=full)
    assert instance == spelled_out


def test_the_instance_keeps_its_own_copy_of_a_view():
    own = OWN.astype(float)
    instance = with_own_setups(OWN).replace(setup_time=np.broadcast_to(own[:, None], (2, 3, 3)))
    own += 1
    assert instance == with_own_setups(OWN)


def test_the_text_and_the_digest_are_those_of_the_full_table():
    instance = with_own_setups(OWN)
    document = json.loads(json_text(instance))
    assert document["format_version"] == 1
    assert document["setup_time"] == [[[1, 2, 3]] * 3, [[4, 0, 6]] * 3]
    assert plant_digest(instance) == "b08947e1974ca515"  # as stored results have it


@pytest.mark.parametrize(
    ("setups", "message"),
    [
        (np.ones((2, 1, 4)), r"expected shape \(2, 3, 3\), found \(2, 1, 4\)"),
        (np.broadcast_to(1, (2, 2, 3)), r"expected shape \(2, 3, 3\), found \(2, 2, 3\)"),
        (-OWN[:, None], r"setup_time\[0, 0, 0\]: expected a number from 0"),
    ],
)
def test_wrong_setups_are_refused(setups, message):
    with pytest.raises(dhfs.InputError, match=message):
        with_own_setups(OWN).replace(setup_time=setups)


def test_setups_that_depend_on_the_previous_job_keep_their_limit():
    with pytest.raises(dhfs.InputError, match="too many setup times: 64,000,000"):
        dhfs.Instance(np.ones((8000, 1)), setup_time=np.arange(8000)[:, None])


@pytest.mark.parametrize("place", [(2,), (1, 2, 2)], ids=["by stage", "by machine"])
def test_many_jobs_take_little_memory(tmp_path, place):
    jobs = 5001  # With two stages, that is just too many pairs for the older versions of the format.
    own = np.random.default_rng(0).integers(1, 30, (*place, jobs))
    job, stage = np.indices((jobs, 2)).reshape(2, -1)
    start = 40 * (job + stage + 1)
    schedule = dhfs.Schedule(job, 0 * job, stage, 0 * job, start, start + 1)
    tracemalloc.start()
    try:
        instance = with_own_setups(own, machines=2)
        copies = [instance.replace(), copy.deepcopy(instance), pickle.loads(pickle.dumps(instance))]
        for path in (tmp_path / "instance.json", tmp_path / "instance"):
            dhfs.write(instance, path)
            copies.append(dhfs.read(path))
        assert all(other == instance for other in copies)
        assert {plant_digest(other) for other in copies} == {plant_digest(instance)}
        verdict = dhfs.check(copies[2], schedule)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 8 * jobs**2 / 2  # half of one stage's full table
    assert verdict.violations == ()
    assert verdict.objectives["setup_time"] == (own if len(place) == 1 else own[0, :, 0]).sum()
    assert json.loads((tmp_path / "instance.json").read_text())["format_version"] == 3
