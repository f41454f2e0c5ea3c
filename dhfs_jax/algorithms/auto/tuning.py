"""The tuned numbers of the default search, each with what it controls. The package's docstring defines the terms.

"From" names the benchmark sets on which a number was chosen, as docs/performance.md calls them. Above a group of
numbers, it holds up to the next blank line. Where no set is named, none is on record.

A *part* is a share of the budget, unless its comment says otherwise. A *typical operation* is the mean processing time
of one job at one stage. A budget of so many tries *for each pair of jobs* is that number × jobs² evaluations.

A beam's guide keeps two kinds of number in its own file: how far its traits reach, and its estimate of its speed.
"""

from typing import Any, NamedTuple


class Ramp(NamedTuple):
    """A value that goes from `first` to `last` by a constant factor, as the progress goes from 0 to 1."""

    first: Any
    last: Any

    def at(self, progress: Any) -> Any:
        return self.first * (self.last / self.first) ** progress


class Tuning(NamedTuple):
    """The numbers of the annealing, of its preludes and of the tours."""

    # The share of worsening moves that a chain accepts, over one cycle.
    acceptance: Ramp = Ramp(0.22, 0.006)  # for one objective. From tardiness and steel.
    front_acceptance: Ramp = Ramp(0.25, 0.0015)  # for several objectives. From dhhfsp.
    makespan_acceptance: Ramp = Ramp(0.05, 0.002)  # Most moves leave a makespan as it is, so it needs less. From hfsp.
    rebuild_acceptance: Ramp = Ramp(0.03, 0.0025)  # From dpfsp and sdst.
    scenario_acceptance: Ramp = Ramp(0.07, 0.007)  # while moves are screened. From furniture under scenarios.
    # With fewer tries for each pair of jobs, the makespan of one line with parallel machines starts colder. From hfsp.
    ample_tries_for_makespan: int = 2000
    least_warmth: float = 0.2  # the least share of the usual first acceptance that such a search keeps

    # Temperatures.
    first_temperature: float = 0.01  # It matters little, as each chain soon finds its own level.
    temperature_gain: float = 0.5  # In one generation, a temperature changes by at most this power of e.
    height_of_any_breach: float = 6.0  # in temperatures: how much worse it is to break a hard rule at all
    height_per_breached_operation: float = 10.0  # the same for each typical operation by which it is broken

    # Chains that miss a deadline. From plants, and from random hybrid flow shops whose deadlines can only just be met.
    least_leeway: float = 0.5  # If this share of its tries leave its breach as it is, a chain works on its objectives.
    part_with_leeway: float = 0.04  # at the end, in which every chain does

    # An ample budget is cut into cycles, each of which heats the chains anew. From steel and tardiness.
    tries_in_a_cycle: int = 1200  # for each pair of jobs
    most_cycles: int = 10
    final_part: float = 0.15  # the last cycle's last share, in which the chains go on from the best solution of all

    # How chains work together. From dhhfsp and hfsp.
    sharing_rounds: int = 20  # how often in a cycle the chains share solutions
    chains_seen: float = 0.4  # the share of the other chains that each one then sees
    separate_part: float = 0.4  # each cycle's first share, in which the two decodings do not compete
    least_weight: float = 0.02  # It is added to every weight, so that no chain quite ignores an objective.
    least_span: float = 0.005  # the least scale of an objective, as a share of its deviation among the starts
    weight_jitter: float = 0.6  # In each generation, a weight varies by up to this power of e.
    polished_neighbours: int = 8  # To *polish* a member of the archive is to try this many of its neighbours.

    # Longer lines keep to permutation dispatch, as they get few tries and fifo would halve those.
    most_jobs_on_a_line_for_fifo: int = 1024

    most_jobs_without_padding: int = 16  # Only a larger shop is filled up to a standard size.

    # A GPU's sizes. From experiments/gpu/estimate.py.
    most_steps_on_gpu: int = 16  # in a generation. Temperatures follow their target only from one to the next.
    tries_on_gpu: int = 256  # of one chain in a step. More lanes than that go to more chains.

    # Block moves and patience. From steel, ffsp and plants. A *run* is a stretch of jobs with short setups.
    block_moves: float = 0.5  # their share of the moves, where there are setups
    most_runs_in_a_block: int = 6
    random_cuts: float = 0.1  # the chance that a run also ends where there is no setup
    patience_moves: float = 0.03  # their share of the moves
    most_jobs_for_named_machines: int = 60  # With more jobs, patience alone does better.
    patience_of_rules: tuple[float, ...] = (1, 8)  # Each dispatching rule's solution is tried with each of these.

    # Saving setups between equal costs. From plants.
    part_for_ties: float = 0.04  # at the end of a search for one objective
    first_tie_temperature: float = 0.3  # as a share of the best solution's setup time per job

    # Windows. From plants.
    ample_tries_for_whole_plan: int = 100  # With more tries for each pair of jobs, there are no windows.
    window_part: float = 0.92  # with one objective
    window_part_for_a_front: float = 0.6  # with several objectives
    jobs_in_a_window: int = 64
    jobs_in_a_window_per_line: int = 16  # more, for each line after the first
    window_lanes: int = 64  # the candidates of one step on a CPU core
    most_window_tries: int = 1024  # of one chain in a step
    steps_in_a_round: int = 16  # after which the window may slide
    window_acceptance: float = 0.02  # the share of worsening moves that a window's chain accepts
    first_window_temperature: float = 0.5  # in typical operations
    patience_in_windows: float = 4  # at every stage, where solutions have patience
    jobs_delayed_by_a_window: float = 30  # how many later jobs pay for a late machine, even where few jobs are late
    weight_of_setups: float = 1  # the cost of setup time, against as much tardiness of a job of mean weight
    weight_of_deadlines: float = 100  # the cost of time past a deadline, against tardiness of the weightiest job

    # When windows are used, and how they keep to the budget.
    least_saving_by_windows: int = 3  # A window must be this many times cheaper to decode than the whole plan.
    fewest_window_generations: int = 25  # so that the last one begins after the window has reached the plan's end
    window_overtime: float = 0.03  # the part by which the sweep may end late
    timeline_offers: int = 5  # how often in a run the whole plan is offered to the archive, in case the run is stopped
    memory_of_late_jobs: int = 2  # The share of late jobs is a moving average over about this many windows.

    # How many jobs a rebuild takes out. Each costs three passes, and on a GPU their launches. From dpfsp and sdst.
    jobs_per_rebuild_on_cpu: int = 5
    jobs_per_rebuild_on_gpu: int = 4

    # The guide of the makespan is a *soft maximum*, softness × log Σ exp(time ÷ softness). Each softness here is in
    # typical operations.
    softness_of_completions: float = 0.35  # on one line that ends in parallel machines. From hfsp.
    completions_per_machine: int = 5  # how many last jobs count there, for each last machine. From hfsp.
    softness_of_alike_lines: float = 4  # From dpfsp.
    softness_of_unlike_lines: float = 0.3  # From dhhfsp.
    weight_of_other_lines: float = 0.8  # of what the soft maximum adds to the makespan. From dpfsp and dhhfsp.

    # Beams. From vrf and taillard, except where other sets are named. A guide's *traits* are changes to its weights.
    beam_part: float = 0.85  # on one line
    beam_part_with_lines: float = 0.5  # on several lines. From dpfsp_large and furniture.
    beam_part_before_ample_annealing: float = 0.2  # for tardiness on an ample budget. From tardiness.
    ample_tries_for_tardiness: int = 25  # for each pair of jobs, above which a budget is ample. From tardiness.
    least_jobs_on_each_line: int = 30  # With fewer, a beam over several lines gains nothing. From both dpfsp sets.
    beam_block: int = 32  # the nodes that a CPU core takes at once
    trial_part: float = 0.2  # the share of the beam's part in which narrow trials adapt the traits
    trait_step: float = 0.5  # how far the first pair of trials moves the traits, against the change that it tried
    part_for_more_rounds: float = 0.5  # A wide round that ends before this share of the beam's part is not the last.
    boldness_of_wide_rounds: float = 0.5  # the size of their changes to the traits, against a trial's
    blocking_tilt: float = 0.25  # how much more the first stage's waste counts than the middle one's. From blocking.
    price_of_misfit: float = 0.7  # the share of a job's usual waste that is not held against it. From blocking.
    price_of_an_order: float = 0.5  # the same share of a customer order's usual cost. From furniture.
    weight_of_uneven_lines: float = 0.04  # of the gap between the lines' ends, against the spread. From furniture.

    # The beams' sizes, and how they keep to the budget. A *round* runs one beam from its root to whole solutions.
    most_jobs_in_a_beam: int = 2000  # A beam's time grows with the square of the number of jobs.
    most_children: int = 2**20  # of one depth. That bounds the memory, and the time for which a beam cannot be stopped.
    least_beam_block: int = 4  # in nodes
    fewest_beam_rounds: int = 2  # of the narrowest beam. If the budget pays for fewer, there is no beam.
    spare_beam_width: int = 8  # A CPU's beam has room for up to this many times the width that the guessed pace allows.
    solutions_of_a_beam: int = 32  # the most that a round offers to the archive
    beam_overtime: float = 0.1  # the part by which a round may end late before it is given up
    memory_of_pace: float = 0.97  # the weight that the earlier generations' speed keeps with each new generation
    weight_of_guessed_pace: float = 0.002  # The guessed speed counts as if it had been measured over this part.

    # How the beams' trials adapt the traits.
    fewest_trials: int = 4  # If the budget pays for fewer, there are none.
    largest_trait: int = 2  # in either direction
    rounds_to_settle: int = 8  # A step of the traits is divided by the square root of 1 + rounds ÷ this.

    # The tables that the guides for blocking and for the order spread work out before the search.
    jobs_per_likely_neighbour: int = 10  # A job's likely neighbours are the one job in so many that suit it best.
    patterns_per_order: int = 128  # how many ways to share a customer order's jobs among the lines are kept
    weight_of_level_spread: float = 0.1  # of a pattern's spread on lines that are free at once, against its least one
    samples_of_uneven_lines: int = 32  # from which a customer order's usual cost is estimated

    # Tours. A *route* is the jobs of one no-wait line, or of one machine.
    heat_of_one_route: Ramp = Ramp(0.6, 0.1)  # the temperature, in `Arcs.scale`. From taillard with no-wait.
    heat_of_routes: Ramp = Ramp(0.6, 0.2)  # the temperature on several routes, in mean arcs. From unrelated.
    # The penalty on routes above the mean length. It starts low, so that jobs find their best routes. From unrelated.
    strictness: Ramp = Ramp(0.3, 3)
    tour_rounds: int = 10  # In each that begins after half of the budget, the chains start from the best tour so far.

    # The tours' sizes and moves.
    most_arcs: int = 30_000_000  # over all routes. That bounds the memory of their tables.
    tour_tries: int = 128  # of one chain in a step, unless the user sets the population
    most_tour_steps: int = 2048  # in a generation
    fewest_tour_generations: int = 100  # in a budget of evaluations, as the temperature falls only between them
    promising_successors: int = 8  # how many each job keeps, for the moves on a single route
    successors_in_the_scale: int = 4  # how many of those set `Arcs.scale`
    # Among several routes, this share of the moves takes a job to a later place, and as many take one to an earlier
    # place. The others exchange two jobs.
    one_way_moves: float = 0.25

    # Sinkhorn's iteration, which finds the promising successors. A softness is in standard deviations of the arcs.
    first_sinkhorn_softness: float = 0.3
    last_sinkhorn_softness: float = 0.01
    fewest_sinkhorn_passes: int = 2
    most_sinkhorn_passes: int = 60
    sinkhorn_arc_visits: int = 10**7  # over all passes beyond the fewest, so that a large table takes fewer

    # Scenarios. From furniture.
    plain_part: float = 0.5  # It is spent on the *plain* times, which are the instance's own.
    screened_moves: int = 8  # how many moves are decoded in one scenario for each that is decoded in all


class SizeTuning(NamedTuple):
    """The numbers that size a search. *Work* is in operations at the register kernel's speed on one CPU core."""

    # A rough model of a CPU core's speed.
    work_in_a_second: float = 5e8
    seconds_in_a_generation: float = 0.01
    slowness_of_general_kernel: int = 5  # against the register kernel
    slowness_with_calendars: int = 15

    # Steps. A run can stop only between generations, so those must be short and many.
    work_in_a_generation: float = 1e7
    most_work_in_a_step: float = 2e7
    fewest_steps: int = 2  # in a generation
    most_steps: int = 128  # in a generation
    fewest_generations: int = 100  # in a cycle, and in a budget of evaluations
    steps_on_a_small_budget: int = 8  # Lanes and islands are given up so that a generation keeps this many steps.

    # The chains and the lanes of one island.
    chains_by_objectives: tuple[int, ...] = (2, 4, 8, 8)  # for one objective, for two, and so on
    chains_with_many_choices: int = 32  # for a small plant whose solutions have named machines or holds
    usual_tries: int = 32  # of one chain in a step on a CPU
    fewest_tries: int = 4
    lanes_in_a_group: int = 16  # Where a step would take too long, its lanes are cut to a multiple of this.
    scenarios_at_full_width: int = 4  # With more scenarios, the lanes shrink in proportion.

    # The work beside the chains' steps.
    most_random_starts: int = 256  # The host decodes them, also for a GPU.
    part_for_rules: float = 0.1  # the most that the dispatching rules' solutions take of a budget of evaluations
    annealed_tries_per_polished_one: int = 32  # the chains' tries for each neighbour of a member of the archive


class NeighbourShares(NamedTuple):
    """The shares of the kinds of single-job move. A move that is no swap is an insertion.

    Attributes:
        to_another_line: the share of all moves that draw a new line for their job.
        swaps_between: the share of swaps among the moves to another line.
        swaps_within: the share of swaps among the moves within a line.
        nudges: the share of the moves to another line that are a swap, after which the job moves on a little.
    """

    to_another_line: float
    swaps_between: float
    swaps_within: float
    nudges: float


class MoveTuning(NamedTuple):
    """The numbers that mix and shape the moves."""

    # Moves of single jobs.
    usual_shares: NeighbourShares = NeighbourShares(
        to_another_line=0.6, swaps_between=0.7, swaps_within=0.4, nudges=0.2
    )
    shares_among_hybrid_lines: NeighbourShares = NeighbourShares(
        to_another_line=0.5, swaps_between=0.85, swaps_within=0.7, nudges=0.08
    )
    median_distance: int = 3  # in places, on a long line
    least_shortness: int = 3  # A distance is the line's length times a uniform number to at least this power.

    # Block moves.
    long_setup: float = 2  # in mean setups of the solution: one that is as long always ends a run

    # Rebuilds.
    adjacent_removals: float = 0.3  # the chance that the next job to go is the one that followed the last
    adjacent_removals_with_setups: float = 0.7

    # The levels of patience. Multiples of 1/2 keep the machines' keys exact, so that 32 and 64 bits choose alike.
    patience_levels: tuple[float, ...] = (0, 0.5, 1, 2, 3, 4, 6, 8, 12, 16, 32)

    # Closed machines.
    closing_moves: float = 0.05  # the share of the moves that also close or open machines
    most_load_after_closing: float = 1.25  # on a stage's open machines, against the line's busiest stage

    # Named machines and holds: the shares of the random starts that have each policy.
    starts_on_thrifty_machines: float = 0.25  # Operations take the machines that need least energy.
    starts_with_a_machine_per_kind: float = 0.15  # Jobs of one setup kind take the same machine.
    starts_that_wait_until_due: float = 0.3  # Jobs wait at the last stage for their order's due date.

    # Named machines and holds: their moves.
    choice_moves: float = 0.3  # the share of all moves that change such a choice
    choice_moves_in_a_small_plant: float = 0.6
    choices_with_a_reordering: float = 0.15  # the share of those moves that change the job order too
    second_changes: float = 0.3  # the share of those moves that make a second change
    second_changes_of_equal_length: float = 0.6  # the share of second changes that take the first one's length
    reorderings_that_clear_holds: float = 0.1  # the share of the other moves that also remove every hold
    machine_changes: float = 0.4  # the share of changes that are of a machine, where solutions have holds too
    undoing_changes: float = 0.25  # the share of changes that leave a choice to the rules again
    changes_for_a_group: float = 0.1  # the share of changes that may spread to a group of jobs


class RuleTuning(NamedTuple):
    """The numbers of the dispatching rules."""

    jobs_per_type_in_a_bucket: tuple[int, ...] = (2, 4, 8, 16, 32)  # on average. Each size gives one solution.
    most_neh_work: int = 40_000_000  # in jobs² × stages, which is about a second

    # ATCS. A pair of scales says how much slack, and how long a setup, cut a job's priority by a factor e.
    slack_scales: tuple[float, ...] = (2, 2, 8, 8, 32, 32)  # in mean jobs
    setup_scales: tuple[float, ...] = (0.2, 1, 0.2, 1, 0.2, 1)  # in mean setups
    weight_of_waiting: float = 2  # of the time until a job's release, against its slack
    lookahead: int = 200  # The rule chooses among this many of the jobs that are due next.


# The sizes of a line at which a `Fit` has its usual value. A beam's *open* jobs are those that it has not yet placed.
USUAL_OPEN_JOBS = 50
USUAL_STAGES = 30
USUAL_JOBS = 200


class Fit(NamedTuple):
    """A value that is linear in the logarithms of a line's sizes: its `usual` value, and a slope for each size."""

    usual: float
    per_open_jobs: float = 0
    per_stages: float = 0
    per_jobs: float = 0

    def at(self, open_jobs: Any, stages: Any, jobs: Any) -> Any:
        """Each argument is the logarithm of a size divided by its usual size."""
        return self.usual + self.per_open_jobs * open_jobs + self.per_stages * stages + self.per_jobs * jobs


class MakespanGuideTuning(NamedTuple):
    """The usual weights of the beam's guide for the makespan, which trials then adapt. From vrf and dpfsp_large."""

    # The logarithm of the softness of the maximum over paths, which is in standard deviations of a processing time.
    log_softness: Fit = Fit(1.16, per_open_jobs=0.45, per_stages=0.5)
    # By how many such deviations a path's passage of a stage exceeds a mean processing time.
    stage_length: Fit = Fit(1.085, per_open_jobs=0.05, per_stages=0.175, per_jobs=0.09)
    # The logarithm of the softness of the maximum over lines, which is in mean processing times.
    log_line_softness: Fit = Fit(1.5, per_open_jobs=0.5)
    straight_path_bonus: float = 0.8  # in softnesses: what a path gains if it stays on one stage
    trust: float = 0.7  # the weight of the change that a job's own times make to the estimated makespan
    bound: float = 0.3  # the weight of the one-machine lower bound, on a single line


class TardinessGuideTuning(NamedTuple):
    """The usual weights of the beam's guide for the tardiness and the flow time. From tardiness and flow_time."""

    # These two mean what they do for the makespan.
    log_softness: Fit = Fit(1.8, per_open_jobs=0.45, per_stages=0.4)
    stage_length: Fit = Fit(1.4, per_open_jobs=0.05, per_stages=0.175, per_jobs=0.09)
    share_of_work: float = 0.1  # how much of the work that is left at a stage counts as if it were done
    weight_of_clock: float = 1.05  # of the machines' delay, for each later job that is late
    delay_by_long_jobs: float = 0.85  # the share of a job's time above the mean by which it delays the later jobs
    worth_of_positions: float = 1  # the weight of a position's price, which the best order so far gives
    softness_of_lateness: float = 2  # in mean processing times: how gradually a job comes to count as late


TUNING = Tuning()
SIZING = SizeTuning()
MOVES = MoveTuning()
RULES = RuleTuning()
MAKESPAN_GUIDE = MakespanGuideTuning()
TARDINESS_GUIDE = TardinessGuideTuning()
