"""The tuned numbers of the default search. Each says what it controls, and which benchmark set chose it.

The sets are those of docs/performance.md.
"""

from typing import Any, NamedTuple


class Ramp(NamedTuple):
    """A value that changes by a constant factor from the start of a search to its end."""

    first: Any
    last: Any

    def at(self, progress: Any) -> Any:
        return self.first * (self.last / self.first) ** progress


class Tuning(NamedTuple):
    # The share of worsening moves that a chain accepts.
    acceptance: Ramp = Ramp(0.22, 0.006)  # tardiness and steel
    front_acceptance: Ramp = Ramp(0.25, 0.0015)  # with several objectives; dhhfsp
    makespan_acceptance: Ramp = Ramp(0.05, 0.002)  # most moves leave a makespan as it is, so it needs less; hfsp
    rebuild_acceptance: Ramp = Ramp(0.03, 0.0025)  # dpfsp and sdst
    scenario_acceptance: Ramp = Ramp(0.07, 0.007)  # furniture under scenarios
    ample_tries: int = 2000  # for each pair of jobs: with fewer, a hybrid line's makespan starts colder; hfsp

    # A budget that is ample is cut into cycles, each of which heats the chains anew. From steel and tardiness.
    tries_in_a_cycle: int = 1200  # for each pair of jobs
    most_cycles: int = 10
    closing_part: float = 0.15  # of the last cycle, in which the chains go on from the best solution of all

    # How chains work together. All from dhhfsp and hfsp.
    sharing_rounds: int = 20  # how often chains share solutions
    chains_seen: float = 0.4  # the share of the other chains that each one then sees
    rival_part: float = 0.4  # the part of the run for which the two ways of decoding do not compete
    least_weight: float = 0.02  # so that no chain quite ignores an objective
    least_span: float = 0.005  # of an objective on the front, as a share of the starts' deviation
    weight_jitter: float = 0.6  # each generation, a weight varies by up to this power of e
    polished_neighbours: int = 8  # of each archive member that is picked

    # A GPU's sizes. From experiments/gpu_estimate.py.
    most_steps_on_gpu: int = 16  # in a generation. Temperatures follow their target only from one to the next.
    tries_on_gpu: int = 256  # of one chain in a step

    # Moves. From steel, ffsp and plants.
    block_moves: float = 0.5  # their share, where there are setups
    most_runs_in_a_block: int = 6
    random_cuts: float = 0.1  # the chance that a run also ends where there is no setup
    patience_moves: float = 0.03  # their share
    most_jobs_for_named_machines: int = 60  # with more, patience alone does better
    patience_of_rules: tuple[float, ...] = (1, 8)

    # Saving setups between equal costs. From plants.
    part_for_ties: float = 0.04  # of the budget
    first_tie_temperature: float = 0.3  # in setup time per job

    # Windows. From plants.
    tries_that_spare_windows: int = 100  # for each pair of jobs: with more, the plan is annealed as a whole
    window_part: float = 0.92  # of the budget
    window_part_for_a_front: float = 0.6
    jobs_in_a_window: int = 64
    jobs_in_a_window_per_line: int = 16  # for each line after the first
    window_lanes: int = 64  # on a CPU core
    most_window_tries: int = 1024  # of one chain in a step
    steps_in_a_round: int = 16
    window_acceptance: float = 0.02
    first_window_temperature: float = 0.5  # in typical operations
    patience_in_windows: float = 4
    jobs_delayed_by_a_window: float = 30  # even where few are late
    weight_of_setups: float = 1  # against a job's tardiness
    weight_of_deadlines: float = 100

    # Rebuilds. Putting a job back costs three passes, and on a GPU their launches. From dpfsp and sdst.
    jobs_per_rebuild_on_cpu: int = 5
    jobs_per_rebuild_on_gpu: int = 4

    # The soft maximum that guides the makespan. Softness is in typical operations.
    softness_of_completions: float = 0.35  # hfsp
    completions_per_machine: int = 5  # how many of a hybrid line's last jobs count; hfsp
    softness_of_alike_lines: float = 4  # dpfsp
    softness_of_unlike_lines: float = 0.3  # dhhfsp
    weight_of_other_lines: float = 0.8  # dpfsp and dhhfsp

    # Beams. From vrf and taillard, except where another set is named.
    beam_part: float = 0.85  # of the budget
    beam_part_with_lines: float = 0.5  # dpfsp_large and furniture
    beam_part_before_ample_annealing: float = 0.2  # tardiness
    ample_tries_for_tardiness: int = 25  # for each pair of jobs; tardiness
    least_jobs_on_each_line: int = 30  # with fewer, a beam over several lines gains nothing; dpfsp and dpfsp_large
    beam_block: int = 32  # nodes that a CPU core takes at once
    trial_part: float = 0.2  # of the beam's part
    trait_step: float = 0.5  # how far the first pair of trials moves the traits, against the change that it tried
    part_for_more_rounds: float = 0.5  # of the beam's part: a wide round that ends before it is followed by another
    boldness_of_wide_rounds: float = 0.5  # of their changes to the traits, against a trial's
    blocking_tilt: float = 0.25  # how much more the first stage's waste counts than the middle one's; blocking
    price_of_misfit: float = 0.7  # blocking
    price_of_an_order: float = 0.5  # as a share of its usual cost; furniture
    weight_of_uneven_lines: float = 0.04  # furniture

    # Tours.
    heat_of_one_route: Ramp = Ramp(0.6, 0.1)  # in the arcs' scale; taillard with no-wait
    heat_of_routes: Ramp = Ramp(0.6, 0.2)  # in mean arcs; unrelated
    strictness: Ramp = Ramp(0.3, 3)  # at first routes may differ in length, so that jobs find their best; unrelated
    tour_rounds: int = 10  # after each of the later half, every chain goes on from the best one

    # Scenarios. From furniture.
    plain_part: float = 0.5  # of the budget, which is spent on the plain times
    screened_moves: int = 8  # for each one that is decoded in all scenarios


USUAL_OPEN_JOBS, USUAL_STAGES, USUAL_JOBS = 50, 30, 200


class Fit(NamedTuple):
    """A value that is linear in the logarithms of a line's sizes, each relative to its usual size."""

    usual: float
    per_open_jobs: float = 0
    per_stages: float = 0
    per_jobs: float = 0

    def at(self, open_jobs: Any, stages: Any, jobs: Any) -> Any:
        return self.usual + self.per_open_jobs * open_jobs + self.per_stages * stages + self.per_jobs * jobs


class MakespanGuideTuning(NamedTuple):
    """The usual weights of the beam's guide for the makespan, from vrf and dpfsp_large. Trials then adapt them."""

    log_softness: Fit = Fit(1.16, 0.45, 0.5)  # in standard deviations of a processing time
    stage_length: Fit = Fit(1.085, 0.05, 0.175, 0.09)  # above a mean processing time, in the same
    log_line_softness: Fit = Fit(1.5, 0.5)  # in mean processing times
    straight_path_bonus: float = 0.8
    trust: float = 0.7
    bound: float = 0.3


class TardinessGuideTuning(NamedTuple):
    """The same for the tardiness and the flow time, from tardiness and flow_time."""

    log_softness: Fit = Fit(1.8, 0.45, 0.4)
    stage_length: Fit = Fit(1.4, 0.05, 0.175, 0.09)
    share_of_work: float = 0.1
    weight_of_clock: float = 1.05
    delay_by_long_jobs: float = 0.85
    worth_of_positions: float = 1
    softness_of_lateness: float = 2  # in mean processing times


TUNING = Tuning()
TARDINESS_GUIDE = TardinessGuideTuning()
MAKESPAN_GUIDE = MakespanGuideTuning()
