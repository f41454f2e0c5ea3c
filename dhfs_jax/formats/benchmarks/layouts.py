"""The layouts of numbers in which the field's benchmark sets are published.

Each layout has a function that reads one instance from the cursor on, and returns the arguments of `Instance`. It
raises `InputError` if the numbers do not fit, which is how a file's layout is found. docs/benchmark-layouts.md
describes each.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dhfs_jax.formats.benchmarks.flexible_job_shop import read_flexible_job_shop
from dhfs_jax.formats.benchmarks.rows import Fields, Rows, Sizes
from dhfs_jax.formats.benchmarks.sections import with_sections
from dhfs_jax.model.instance import PRIORITY_WEIGHTS
from dhfs_jax.model.machines import existing_machines

HYBRID_MARK = "HFSDDW"  # the first line of Pan, Ruiz and Alfaro-Fernández's hybrid flow shops with due windows
TAILLARD_WIDTH = 5  # Taillard's first line of numbers has the two sizes, a seed and two bounds.


class Layout(NamedTuple):
    """One way to lay out an instance.

    Attributes:
        read: its reader.
        description: what it takes a file to be, in words that follow "read as" in a notice.
        takes_sections: whether sections such as Reldue may follow what the reader reads.
    """

    read: Callable[[Rows], Fields]
    description: str
    takes_sections: bool = True


def _times_by_job(rows: Rows, jobs: int, stages: int) -> np.ndarray:
    """Read a row per job, as [job, stage]."""
    return rows.read_matrix(jobs, stages, "the times of job")


def _times_by_stage(rows: Rows, jobs: int, stages: int) -> np.ndarray:
    """Read a row per stage, as [job, stage]."""
    return rows.read_matrix(stages, jobs, "the times of stage").T


def _machine_counts(rows: Rows, stages: int) -> np.ndarray:
    return rows.read_row(stages, "the machines per stage", whole=True)


def _jobs_machines_and_stages(rows: Rows) -> list[int]:
    """Read the three sizes of the sets of Ruiz and his co-authors. The machines are those of all stages together."""
    return rows.read_row(3, "the numbers of jobs, machines and stages", whole=True).tolist()


def _in_each_factory(times: np.ndarray, factories: int) -> np.ndarray:
    """Turn [job, stage] into [job, line, stage], for identical factories of one line each."""
    return times[:, None].repeat(factories, axis=1)


def _in_one_stage(times: np.ndarray) -> np.ndarray:
    """Turn [job, machine] into [job, line, stage, machine], for one line of one stage."""
    return times[:, None, None]


def _dhhfsp(rows: Rows) -> Fields:
    jobs, stages, factories = rows.read_jobs_stages_and_factories()
    machines = _machine_counts(rows, stages)
    times = []  # [factory, stage, job]
    for factory in range(1, factories + 1):
        if rows.read_row(1, f"the number of factory {factory}")[0] != factory:
            raise rows.error(f"expected the number of factory {factory}")
        times.append(rows.read_matrix(stages, jobs, f"the times of factory {factory}, stage"))
    priorities = rows.read_row(jobs, "the priorities", whole=True)
    if priorities.max() > 3:
        raise rows.error(f"expected priorities 1, 2 or 3, found {priorities.max()}")
    due_date = rows.read_row(jobs, "the due dates")
    if rows.lines_left:
        extra = sum(rows.width(index) for index in range(rows.cursor, len(rows.lines)))
        rows.remarks.append(f"ignored {extra} extra numbers after the due dates")
        rows.cursor = len(rows.lines)
    return {
        "processing_time": np.transpose(times, (2, 0, 1)),
        "machines": machines,
        "due_date": due_date,
        "weight": [PRIORITY_WEIGHTS[priority] for priority in priorities],
        "processing_power": 4,
        "idle_power": 1,
        "objectives": ("weighted_tardiness", "energy"),
    }


def _hfsp(rows: Rows) -> Fields:
    jobs, stages = rows.read_jobs_and_stages()
    machines = _machine_counts(rows, stages)
    return {"machines": machines, "processing_time": _times_by_job(rows, jobs, stages)}


def _hfsp_by_stage(rows: Rows) -> Fields:
    jobs, stages = rows.read_jobs_and_stages()
    machines = _machine_counts(rows, stages)
    return {"machines": machines, "processing_time": _times_by_stage(rows, jobs, stages)}


def _dpfsp(rows: Rows) -> Fields:
    jobs, stages, factories = rows.read_jobs_stages_and_factories()
    times = _times_by_job(rows, jobs, stages)
    return {"processing_time": _in_each_factory(times, factories)}


def _dpfsp_due(rows: Rows) -> Fields:
    jobs, stages, factories = rows.read_jobs_stages_and_factories()
    times = rows.read_pairs(jobs, stages, "stage")
    return {"processing_time": _in_each_factory(times, factories)}


def _sdst(rows: Rows) -> Fields:
    jobs, stages = rows.read_jobs_and_stages()
    times = _times_by_job(rows, jobs, stages)
    return {"processing_time": times, "setup_time": rows.read_setups(stages, jobs, "stage")}


def _distributed_setups(rows: Rows) -> Fields:
    fields = _dpfsp(rows)
    jobs, _, stages = fields["processing_time"].shape
    setups = rows.read_setups(stages, jobs, "stage")
    rows.remark_on_diagonals(setups)
    return fields | {"setup_time": setups}


def _flow_shop(rows: Rows) -> Fields:
    jobs, stages = rows.read_jobs_and_stages()
    return {"processing_time": _times_by_job(rows, jobs, stages)}


def _flow_shop_by_stage(rows: Rows) -> Fields:
    jobs, stages = rows.read_jobs_and_stages()
    return {"processing_time": _times_by_stage(rows, jobs, stages)}


def _parallel(rows: Rows) -> Fields:
    jobs, machines = rows.read_jobs_and_stages()
    return {"processing_time": _in_one_stage(_times_by_job(rows, jobs, machines))}


def _sizes_before_a_seed(rows: Rows, count: int, what: str) -> Sizes:
    """Read `count` numbers, and return the first two, which count the jobs and the stages."""
    sizes = rows.read_row(count, what)[:2]
    if (sizes % 1).any():
        raise rows.error("expected whole numbers of jobs and machines")
    jobs, stages = sizes.astype(int).tolist()
    rows.require_size(jobs=jobs, stages=stages)
    return Sizes(jobs, stages)


def _taillard(rows: Rows) -> Fields:
    rows.read_captions()
    what = "the numbers of jobs and machines, the seed and the two bounds"
    jobs, stages = _sizes_before_a_seed(rows, TAILLARD_WIDTH, what)
    rows.read_captions()
    return {"processing_time": _times_by_stage(rows, jobs, stages)}


def _vrf(rows: Rows) -> Fields:
    jobs, stages = rows.read_jobs_and_stages()
    return {"processing_time": rows.read_pairs(jobs, stages, "machine", in_order=True)}


def _or_library(rows: Rows) -> Fields:
    captions = rows.read_captions()
    fields = with_sections(rows, _vrf(rows))
    for caption in captions:
        named = re.fullmatch(r"instance\s+(\S+)", caption, re.IGNORECASE)
        if named:
            fields["name"] = named[1]
    # Words at the end of the file are passed, but words before more numbers belong to the next instance.
    end_of_numbers = rows.cursor
    last_words = rows.read_captions()
    if rows.lines_left:
        rows.cursor = end_of_numbers
    elif last_words and not captions:
        rows.remarks.append(f'ignored the words after the last number: "{last_words[0][:40]}"')
    return fields


def _ruiz_setups(rows: Rows) -> Fields:
    fields = with_sections(rows, _vrf(rows))
    if "setup_time" not in fields:
        rows.skip_label("SSD", '"SSD"')  # This raises an error that says what stands there instead.
    return fields


def _unrelated(rows: Rows) -> Fields:
    jobs, machines, stages = _jobs_machines_and_stages(rows)
    rows.require_size(jobs=jobs, stages=1, machines=machines)
    if stages != 1 or rows.read_row(1, "the machines of the stage")[0] != machines:
        raise rows.error(f"expected one stage of {machines} machines")
    return {"processing_time": _in_one_stage(rows.read_pairs(jobs, machines, "machine"))}


def _ruiz_hybrid(rows: Rows) -> Fields:
    rows.skip_if(HYBRID_MARK)
    if rows.width(rows.cursor) != 3:
        raise rows.error("expected the numbers of jobs, machines and stages on one line")
    jobs, machines, stages = _jobs_machines_and_stages(rows)
    rows.require_size(jobs=jobs, stages=stages)
    lists_counts = rows.width(rows.cursor) == stages
    counts = _machine_counts(rows, stages) if lists_counts else np.full(stages, machines // stages)
    if counts.sum() != machines:
        raise rows.error(f"expected machines per stage that add up to {machines}")
    has_time_per_machine = lists_counts and machines > stages and rows.width(rows.cursor) == 2 * machines
    if not has_time_per_machine:
        return {"machines": counts, "processing_time": rows.read_pairs(jobs, stages, "stage")}
    rows.require_size(jobs=jobs, stages=stages, machines=counts.max())
    times = np.full((jobs, 1, stages, counts.max()), np.nan)
    times[:, 0, existing_machines(counts)] = rows.read_pairs(jobs, machines, "machine")
    return {"machines": counts, "processing_time": times}


def _job_blocks(rows: Rows) -> Fields:
    jobs, stages = _sizes_before_a_seed(rows, 3, "the numbers of jobs and machines, and the seed")
    first_index = 1 if rows.values(rows.cursor).tolist() == [1] else 0
    due_dates = []
    times = []
    for job in range(1, jobs + 1):
        index = first_index + job - 1
        if rows.read_row(1, f"the index of job {job}")[0] != index:
            raise rows.error(f"expected {index}, the index of job {job}")
        due_dates.append(rows.read_row(1, f"the due date of job {job}")[0])
        first_line = rows.cursor
        times.append(rows.read_row(stages, f"the times of job {job}"))
        rows.note_wrapping(first_line, row_count=1)
    return {"processing_time": np.array(times), "due_date": due_dates, "objectives": ("makespan", "total_tardiness")}


# The keys are the names for --format. Where several layouts fit a file equally well, the earlier one is taken.
LAYOUTS = {
    "dhhfsp": Layout(_dhhfsp, "unlike factories", takes_sections=False),
    "hfsp": Layout(_hfsp, "a hybrid flow shop with a row per job"),
    "hfsp_by_stage": Layout(_hfsp_by_stage, "a hybrid flow shop with a row per stage"),
    "dpfsp": Layout(_dpfsp, "identical factories"),
    "dpfsp_due": Layout(_dpfsp_due, "identical factories with (stage, time) pairs"),
    "sdst": Layout(_sdst, "a flow shop with setups"),
    "distributed_setups": Layout(_distributed_setups, "identical factories with setups"),
    "flow_shop": Layout(_flow_shop, "a flow shop with a row per job"),
    "flow_shop_by_stage": Layout(_flow_shop_by_stage, "a flow shop with a row per machine"),
    "parallel": Layout(_parallel, "one stage of unrelated parallel machines"),
    "taillard": Layout(_taillard, "Taillard's flow shop"),
    "vrf": Layout(_vrf, "a flow shop with (machine, time) pairs"),
    "or_library": Layout(_or_library, "OR-Library's flow shop"),
    "ruiz_setups": Layout(_ruiz_setups, "Ruiz's flow shop with setups"),
    "unrelated": Layout(_unrelated, "Vallada and Ruiz's unrelated machines"),
    "ruiz_hybrid": Layout(_ruiz_hybrid, "Ruiz's hybrid flow shop"),
    "job_blocks": Layout(_job_blocks, "a flow shop with a block of lines per job", takes_sections=False),
    "fjs": Layout(read_flexible_job_shop, "a flow shop in the flexible job shop layout", takes_sections=False),
}
