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
    acceptance: Ramp = Ramp(0.05, 0.002)  # dhhfsp, dpfsp_due and hfsp
    rebuild_acceptance: Ramp = Ramp(0.03, 0.0025)  # dpfsp and sdst
    acceptance_after_beam: Ramp = Ramp(0.01, 0.001)  # a beam's result is too good to melt; taillard
    scenario_acceptance: Ramp = Ramp(0.07, 0.007)  # furniture under scenarios
    ample_tries: int = 2000  # for each pair of jobs: with fewer, a hybrid line's makespan starts colder; hfsp

    # How chains work together. All from dhhfsp and hfsp.
    sharing_rounds: int = 20  # how often chains share solutions
    chains_seen: float = 0.4  # the share of the other chains that each one then sees
    rival_part: float = 0.4  # the part of the run for which the two ways of decoding do not compete
    least_weight: float = 0.02  # so that no chain quite ignores an objective
    least_span: float = 0.005  # of an objective on the front, as a share of the starts' deviation
    weight_jitter: float = 0.6  # each generation, a weight varies by up to this power of e
    polished_neighbours: int = 8  # of each archive member that is picked

    # Rebuilds. Putting a job back costs three passes, and on a GPU their launches. From dpfsp and sdst.
    jobs_per_rebuild_on_cpu: int = 5
    jobs_per_rebuild_on_gpu: int = 4

    # The soft maximum that guides the makespan. Softness is in typical operations.
    softness_of_completions: float = 0.35  # hfsp
    completions_per_machine: int = 5  # how many of a hybrid line's last jobs count; hfsp
    softness_of_alike_lines: float = 4  # dpfsp
    softness_of_unlike_lines: float = 0.3  # dhhfsp
    weight_of_other_lines: float = 0.8  # dpfsp and dhhfsp

    # Beams. From taillard, except where another set is named.
    beam_part: float = 0.5  # of the budget
    two_ended_rounds: int = 8
    first_target_step: float = 0.015  # by how much of the best makespan the targets lie below it
    least_blocking_idle_weight: float = 0.5
    uneven_line_weights: Ramp = Ramp(0.08, 0.02)  # of the beam over orders, from the first device on; furniture

    # Tours.
    heat_of_one_route: Ramp = Ramp(0.6, 0.1)  # in the arcs' scale; taillard with no-wait
    heat_of_routes: Ramp = Ramp(0.6, 0.2)  # in mean arcs; unrelated
    strictness: Ramp = Ramp(0.3, 3)  # at first routes may differ in length, so that jobs find their best; unrelated
    tour_rounds: int = 10  # after each of the later half, every chain goes on from the best one

    # Scenarios. From furniture.
    plain_part: float = 0.5  # of the budget, which is spent on the plain times
    screened_moves: int = 8  # for each one that is decoded in all scenarios


TUNING = Tuning()
