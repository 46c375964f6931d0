"""Every tuning constant, with its reason, and an off switch (`on`) for each optional stage.

The tree is internal. `DEFAULT` is the default method and `PAPER` the printed ones. A length or a
slope here is relative to the model's `TypicalScale`. Allowances for rounding are not tuning, and
stand beside the arithmetic that needs them.
"""

from dataclasses import dataclass, replace
from typing import Any, TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(frozen_default=True)
def group(kind: type[T]) -> type[T]:
    return dataclass(frozen=True)(kind)


# Planning


@group
class Planning:
    as_printed: bool = False  # linearise every smooth part, and keep the paper's subproblems
    large_data: int = 30_000  # entries at which a conic solve outweighs many linearised steps
    quick_seconds: float = 0.5  # of conic solves in all, which are the sturdiest way
    conic_solves: int = 10  # that a model with a P2 is taken to need
    small_gram: float = 1e8  # flops of an equality's Gram matrix, which splitting then factors
    cheap_factor: float = 100.0  # in steps: the same for a sparse one
    large_matrix: int = 2500  # entries, from which decompositions outweigh the rest of a step
    fewest_alike: int = 8  # terms or constraints of one form that are joined into a vector one
    most_rows: int = 64  # the prox subproblem's dual is dense in them
    most_equality_rows: int = 8  # beyond this, the method of multipliers is cheaper than the dual


@group
class Scaling:
    """The units of the coordinates. Factors are powers of two, so scaling is exact."""

    on: bool = True
    column_spread: float = 4.0  # of the data's column lengths, beyond which prox steps suffer
    promotion: float = 100.0  # times the median: the most that a column's l1 weight may become
    spread: float = 100.0  # of the coordinates' sizes, beyond which a conic solver suffers
    passes: int = 24  # of equilibration: each halves the decades that are left
    widest: float = 1e13  # factor, short of the rounding that a wider one would promote
    most_blocks: int = 12  # that are sized by the constants beside them; 0 is off
    imbalance: float = 16.0  # of a product's factors, beyond which they are balanced


@group
class Conic:
    drift: float = 1.8  # decades that a size may move before the program is compiled again
    recompiles: int = 4  # for one subproblem
    good_error: float = 1e-8  # the solver's relative residual at which other settings are not tried
    usable_error: float = 1e-3
    local_accuracy: float = 1e-8  # of the objective, in each step after a rescaling
    refinements: int = 5  # further solves around an answer: each can gain about eight digits


@group
class Splitting:
    """ADMM for penalties of linear maps. Costs are in flops of a dense matrix product."""

    on: bool = True
    most_terms: int = 100  # each costs a few calls in every step
    few_rows: int = 500  # up to which a whole solve is cheap enough for a trial
    most_lifted: int = 5000  # sparse rows: more are likely a grid, whose fast solve helpers spoil
    relaxation: float = 1.6
    round_steps: int = 10  # between two looks at the point, and two tangents of P2
    most_rounds: int = 2000  # of a solve that is not rough
    settled: float = 1e-3  # residual from which P2's tangent follows every round
    # P2's tangent at a kink of a map. Tuned on l1 - l2 total variation.
    blur: float = 100.0  # times the solver's relative gap: smaller details are noise
    most_blur: float = 0.03
    noise_share: float = 0.5  # of the solver's gap: a tangent that is this close to exact stays
    idle_tangents: int = 5  # without a gain, after which they move half as often
    still: float = 0.3  # of tol: so does one this close, to let ADMM finish
    # The weights.
    by_row: bool = True
    probes: int = 3  # in one fit
    row_change: float = 2.0  # the most, in one probe
    probe_energy: float = 10.0  # times the mean squared move of a row
    probe_growth: float = 2.0  # the most, from one fit to the next
    block_change: float = 4.0
    block_damping: float = 0.5
    reversal: float = 0.8  # of the damping, when a weight turns back
    recovery: float = 1.05
    span: float = 1e6  # either side of a row's force over its terms: ten digits are left
    widest: float = 1e30  # either side of the first weight
    # The linear system.
    flops_per_entry: float = 40.0  # in a step
    flops_per_row: float = 400.0
    flops_per_term: float = 1e6
    dearest_factor: float = 1000.0  # in steps; a dearer map is linearised
    most_entries: float = 5e7  # of a factor
    grids: bool = True
    grid_patience: float = 60.0  # sparse factors' worth of steps on a grid's even weights
    # The search for a Slater point.
    margins: tuple[float, ...] = (0.3, 0.03, 1e-3)  # by which the sets are shrunk, in turn
    small_svd: float = 1e8  # flops, up to which dense equalities get a pseudoinverse
    margin_rounds: int = 6
    search_rounds: int = 300  # for any feasible point


# Starts


@group
class Interior:
    """The search for the Slater point."""

    to_the_end: bool = False  # run least squares to the paper's A^+ b
    share: float = 0.4  # of each bound, at which least squares stops: deep enough to retract to
    deep: float = 0.1  # relative to a constraint's size; a shallower point makes long retractions
    inwards: float = 0.4  # the same, by its tangent, of a step from the continuation's end; or 0
    tight_limit: float = 1e-7  # seconds for each entry of data: several whole solves
    thin: float = 1e-9  # an interior shallower than this counts as none
    rough_tolerance: float = 1e-4  # of LSQR, which single precision can reach
    max_steps: int = 2000  # of phase one
    fewest_steps: int = 20  # before phase one may judge its progress
    # Phase one stops when half its steps gained less than this share of the way to the boundary.
    slow_inside: float = 0.2
    slow_outside: float = 1e-3


@group
class Continuation:
    on: bool = True
    first_cut: float = 0.5  # of the weight at which x would only just leave zero
    fastest_cut: float = 0.7  # of the weight in a step, while the steps keep up
    slowest_cut: float = 0.995
    most_lag: float = 0.4  # a step's residual over the pull of P1, at which the cut is slowest
    max_steps: int = 1500
    equality_depth: float = 3e-3  # how far the weight falls when there is no bound to reach
    last_weight: float = 1.2  # under a loss, the main loop takes the rest of the way to 1
    renewal: float = 1e-4  # fall of the weight that single precision can follow on one anchor
    round_steps: int = 8  # on the columns in play, between two looks at the whole gradient
    margin: float = 0.75  # a column is in play if a weight this much lower would let it in
    fewest_entering: int = 300  # columns in a round
    growth: float = 0.5  # or this many for each that is in use
    concave_from: float = 0.02  # steps shrink with the weight, so P2 must enter while x can move
    crowded: float = 0.8  # nonzeros for each row, beyond which under a loss it waits for the end
    easing_rounds: int = 8  # in which it then enters


@group
class FirstPoint:
    stale: float = 1e3  # lengths: a start this large may be left from other data
    far_outside: float = 0.5  # violation, from which continuation leads a given start inside
    nudge: float = 1e-3  # by symmetry, the convex part's minimiser is often a saddle
    relaxed_step: float = 100.0  # a proximal term that only keeps the relaxation bounded
    inwards: float = 0.1  # share of the way to C's centre, off an edge where slopes are infinite
    draws: int = 40  # in search of a domain that is not convex
    equality_steps: int = 5000  # projected steps onto a linear equality
    equality_patience: int = 100  # of those, before they may be judged stuck


@group
class NonconvexStart:
    """Tries of the exact penalty method for a first feasible point."""

    # First prices, relative to the objective. A low one lets the objective shape the early steps,
    # which forgets the start; a high one keeps the objective from leading into a trap.
    prices: tuple[float, ...] = (0.03, 1e3, 0.03, 1e3, 1.0)
    near: float = 0.2  # a given start with no larger a violation is followed, at the highest price
    from_the_start: int = 2  # tries; the others begin at random points
    steps: int = 300  # for each try


@group
class Restarts:
    price_decades: tuple[float, ...] = (-1.5, 1.0, 2.0)  # least; most with equalities; most
    size_octaves: tuple[float, float] = (-1.0, 1.5)  # of a draw, around the first answer's size
    wave: int = 4  # restarts that learn from the same best point, and so can run side by side
    fresh: float = 0.5  # share of the restarts that owe that point nothing but their size
    redrawn: float = 0.4  # share of its entries, in the others
    swaps: bool = True  # of that share of its support, if it is sparse
    close_bounds: tuple[float, float] = (10.0, 1e4)  # widths within which a draw is uniform


@group
class Explore:
    """Other starts, after a run from none that the user gave."""

    on: bool = True
    most_entries: int = 200  # beyond which a few more starts seldom find a better valley
    seconds: float = 0.07  # of subproblems, by the planner's estimate and not by the clock
    patience: int = 8  # starts in a row that find nothing lower; or one for every two unknowns
    beyond_zero: bool = True
    power_steps: int = 20
    relaxed: bool = True
    homotopy: bool = True
    stages: int = 30  # in which P2 bends
    steps_in_stage: int = 4
    dear_stages: int = 8  # the same with conic solves; and those in which P1 comes in
    most_neighbours: int = 200
    value_cost: tuple[float, float] = (0.03, 0.2)  # of a neighbour, in conic and in prox steps
    most_checked: int = 20  # of the lowest neighbours, for feasibility
    near_miss: float = 0.03  # a relative violation that a neighbour may have
    moves: int = 2  # descents from the neighbours of one point
    longest: int = 300  # steps of a descent
    settled: float = 1e-3  # its residual, when it is judged
    hopeless: float = 10.0  # times its latest gain: a gap to the best that it will not close


# Methods


@group
class Printed:
    """The constants of section 6.3."""

    descent: float = 1e-4  # c
    shrink: float = 0.5  # eta, and t in Algorithm 3
    beta_range: tuple[float, float] = (1e-8, 1e8)
    smallest_step: float = 1e-10
    delta: float = 0.1  # ESQM's rise of 1 / beta
    suited: tuple[float, float] = (1e-3, 1e3)  # scales for which these are used as they stand

    def unit(self, size: float) -> float:
        """1 for a size that the paper's constants suit; otherwise the size itself."""
        return 1.0 if self.suited[0] <= size <= self.suited[1] or size == 0 else size


@group
class Acceleration:
    """Extrapolated steps in place of the printed FPA's."""

    on: bool = True
    growth: float = 1.05  # of beta after a stable step: slow, as each failure costs a product
    cut: float = 0.7  # the mildest, after an unstable one
    max_cuts: int = 60
    first_growth: float = 10.0  # until beta is first too long
    flat_step: float = 30.0  # the longest beta where there is no curvature to stop it
    rescue_step: float = 100.0  # beta for a conic subproblem that failed with no proximal term
    cap_multipliers: bool = True  # far outside a constraint, they would undo any cut of beta
    closer: float = 0.8  # of the violation: a capped step that leaves more is followed by a shorter
    patience: int = 40  # full steps without sufficient decrease before a printed one


@group
class WorkingSets:
    on: bool = True
    from_entries: int = 250_000  # below this, they save less than they cost
    # A coordinate is in play if a P1 this much weaker would let it move: early, and at the end.
    margins: tuple[float, float] = (0.9, 0.98)
    # A round ends when it has cut the residual this far: on a new set, and on one that has held.
    round_gains: tuple[float, float] = (0.03, 1e-6)
    aim: float = 0.7  # or to this share of the goal
    round_steps: tuple[int, int] = (24, 96)  # or after this many, which doubles while the set holds
    multiplier_growth: float = 3.0  # or when the multipliers have grown this much
    jump_gain: float = 1e-3  # the same for Newton jumps, whose long moves outrun single precision
    sure: float = 0.1  # residual below which a new set counts as one that has held
    blurred: float = 1e-5  # residual below which the next full step cannot show the curvature
    tangent_steps: int = 4  # for which a tangent of P2 serves: it costs a third of a cheap step
    flat: float = 0.03  # P2's curvature times beta, above which each step needs its own
    missed_share: float = 0.002  # of the support: a set that missed more did not hold


@group
class Krylov:
    """Newton jumps by conjugate gradients, on the columns in play."""

    on: bool = True
    begin: float = 0.02  # residual: before it, too many entries have yet to find their kinks
    roughness: float = 4.0  # times the residual's root: the share of the force that a jump leaves
    aim: float = 0.5  # or this share of the round's target
    most_steps: int = 30
    next_at: tuple[float, float] = (0.5, 0.1)  # of the residual: after a jump that paid, or did not


@group
class NewtonJumps:
    on: bool = True
    fewest_steps: int = 12  # between jumps, to let the support settle
    most_entries: int = 60_000_000  # of the support's columns, for memory
    most_pins: int = 300  # coordinates that one jump may pin at a bound
    most_changes: float = 0.3  # of the support, after which it is factored afresh
    drift: float = 0.05  # of any row's curvature, likewise
    in_a_row: int = 3  # jumps, within which the residual must fall tenfold for more to follow
    most_surplus: int = 40  # of the support over the data's rows: each is a pin to come
    eagerness: float = 0.1  # share of a jump's cost to wait after one that paid
    shares: tuple[float, ...] = (1.0, 0.3)  # of the jump, tried in turn
    # A step costs as much as this many factorisation flops for each entry read, plus Python's.
    flops_per_entry: float = 11.0
    flops_per_step: float = 2e7


@group
class SupportNewton:
    """Newton's method on a growing support, for penalised regression."""

    on: bool = True
    most_entries: int = 1200  # beyond which factorisations cost more than momentum's steps
    many: int = 1000  # columns that one step would use, beyond which momentum may be the faster
    sample: int = 200  # of the first of them
    apart: float = 0.2  # it is if their correlation matrix has no eigenvalue below this
    # Columns in play, dense and sparse, beyond which the same test is put to them.
    most_apart: tuple[int, int] = (600, 300)
    fewest_entering: int = 120  # columns in a round
    growth: float = 1.0  # or this many for each that is in use
    spare: int = 50  # of those may be columns that do not want to enter yet
    margin: float = 0.7  # but would under a P1 this much weaker
    whole: tuple[float, float] = (0.67, 0.4)  # share from which all are in play; of a tall matrix
    settled: float = 0.05  # share of the support that may still want to enter
    convex_until: float = 1.0  # the same, at which P2 comes in
    stages: int = 4  # in which it does
    newton_steps: int = 10  # in a round
    tangents: tuple[int, int] = (4, 100)  # of P2 in a round: while columns come in, and after
    # Of the loss's curvature, at which the Gram matrix is formed again: in all, and along a step.
    drift: tuple[float, float] = (0.2, 0.35)
    slack: float = 0.1  # share of entries that a programme may leave out, while columns come in
    pivots: int = 60  # in one quadratic programme
    patience: int = 4  # rounds with no gain


@group
class Multipliers:
    """The method of multipliers."""

    first_weight: float = 100.0  # times the objective per |b|^2
    growth: float = 3.0  # of the weight, when a round fails to halve the violation
    max_growth: float = 1e6  # beyond this the rounds are too ill-conditioned
    round_steps: int = 200
    idle_rounds: int = 20  # without progress, before it gives up
    first_goal: float = 1e-2  # of a round's residual
    goal_share: float = 0.03  # a round is solved a little better than the multiplier is known


@group
class ExactPenalty:
    low_price: float = 0.03  # of the objective's size
    growth: float = 1.6  # of a row's price in a step
    max_price: float = 1e9  # times the low one: the rows cannot be met
    loaded: float = 0.7  # multiplier over price, above which the price rises
    first_step: float = 10.0
    longest_step: float = 1e4
    outrun: float = 100.0  # growth of the violation at which a step is taken back
    stuck: float = 1e-4  # relative change of the violation that counts as none
    jitter: float = 0.01  # at a kink or flat spot of a broken row, its tangent shows no way out


@group
class SecondOrder:
    """Sequential convex steps in a quasi-Newton metric, on a model that is left whole."""

    on: bool = True
    most_entries: int = 600  # the metric is dense, and each refresh takes as many gradients
    after: int = 20  # steps on a split's majorants, which by then have chosen a valley
    refresh: float = 0.1  # steps between two Hessians, for each entry of x
    memory: int = 4  # recent steps, along which a new metric gets the true curvature
    easing: float = 0.2  # of the damping, after a step that did as it promised
    damping: tuple[float, float] = (1e-12, 1e10)  # over the model's natural step
    enough: float = 0.05  # of the promised gain
    first_price: float = 3.0  # of the objective's size
    raises: int = 2  # of the prices in one step, while that brings the rows closer
    jolts: int = 3  # random moves off a point where the rows can come no closer


@group
class Tightening:
    """Solving again with tighter rows, when u only just misses them."""

    on: bool = True
    margin: float = 1.2  # times the miss
    cheap_tries: int = 8
    dear_tries: int = 2


# Ends of a segment


@group
class Convergence:
    tightening: float = 0.3  # of the estimate at which the verifier is asked, after each refusal
    # Refusals in a row that come no closer, after which more steps will not help.
    cheap_refusals: int = 6
    dear_refusals: int = 1


@group
class Stalls:
    with_momentum: int = 400  # idle steps: momentum can go a long way between two gains
    on_a_majorant: int = 20


@group
class Divergence:
    runaway: float = 1e18  # times the size of the start: beyond any bound that is meant as one
    rays: bool = True
    poles: bool = True


@group
class Kinks:
    on: bool = True
    # Past the solver's error, and short of the next kink.
    nudge: float = 1e-4
    nudge_with_exact_zeros: float = 1e-8
    jump: float = 0.02  # share of the slope by which another subgradient must differ
    max_trials: int = 12
    max_axes: int = 100
    max_cuts: int = 12  # of beta, where smooth parts are linearised


@group
class Saddles:
    on: bool = True
    size: int = 200  # a larger model is all but sure to slide off a saddle by itself
    data: int = 1_000_000  # and so is one that is fitted to this much data
    nudge: float = 1e-3
    wide_nudge: float = 0.02  # before second-order steps, which soon come back to a minimum
    steps: int = 25
    unit_mismatch: float = 1e3

    def is_small(self, size: int, data: int) -> bool:
        return size <= self.size and data <= self.data


@group
class Degenerate:
    """Leaving a point where the majorants of a set with no interior pin x."""

    on: bool = True
    pull: float = 100.0  # times the typical slope: multipliers out of all proportion
    steps: int = 300


@group
class Escapes:
    on: bool = True
    most: int = 200
    kinks: Kinks = Kinks()
    saddles: Saddles = Saddles()
    degenerate: Degenerate = Degenerate()


@group
class Rescaling:
    on: bool = True
    most: int = 6  # each can gain about five digits
    mismatch: float = 1e3  # between the scale assumed and the one found, at a critical point
    most_entries: int = 24  # of a conic model whose coordinates are measured one by one


@group
class Patience:
    """Steps after which a small model's plan is reconsidered."""

    on: bool = True
    small_data: int = 300_000  # entries that a conic solver takes in about a second
    prox: int = 2_000  # by then, the model is too ill-conditioned for first-order steps
    splitting: int = 500
    conic: int = 200  # by then, the run has left the scale and the split that it began with


@group
class Fallback:
    on: bool = True
    most_data: int = 1_000_000  # entries beyond which exact constraints are no way out
    dear_seconds: float = 3.0  # of the dearest conic solve that is worth a switch
    desperate_seconds: float = 30.0  # the same, for want of a feasible point


@group
class Limits:
    """The default `max_iters`: about a minute of steps on a small model."""

    prox: int = 50_000
    splitting: int = 5_000
    conic: int = 5_000


@group
class Settings:
    planning: Planning = Planning()
    scaling: Scaling = Scaling()
    conic: Conic = Conic()
    splitting: Splitting = Splitting()
    interior: Interior = Interior()
    continuation: Continuation = Continuation()
    first_point: FirstPoint = FirstPoint()
    nonconvex_start: NonconvexStart = NonconvexStart()
    restarts: Restarts = Restarts()
    explore: Explore = Explore()
    printed: Printed = Printed()
    acceleration: Acceleration = Acceleration()
    working_sets: WorkingSets = WorkingSets()
    krylov: Krylov = Krylov()
    newton: NewtonJumps = NewtonJumps()
    support: SupportNewton = SupportNewton()
    multipliers: Multipliers = Multipliers()
    exact_penalty: ExactPenalty = ExactPenalty()
    second_order: SecondOrder = SecondOrder()
    tightening: Tightening = Tightening()
    convergence: Convergence = Convergence()
    stalls: Stalls = Stalls()
    divergence: Divergence = Divergence()
    escapes: Escapes = Escapes()
    rescaling: Rescaling = Rescaling()
    patience: Patience = Patience()
    fallback: Fallback = Fallback()
    limits: Limits = Limits()


def changed(tree: T, changes: dict[str, Any]) -> T:
    """A copy of the tree with new values at dotted paths, such as "escapes.kinks.on"."""
    for path, value in changes.items():
        name, _, rest = path.partition(".")
        new = changed(getattr(tree, name), {rest: value}) if rest else value
        tree = replace(tree, **{name: new})  # type: ignore[type-var]
    return tree


DEFAULT = Settings()
PAPER = changed(
    DEFAULT,
    {
        "planning.as_printed": True,
        "interior.to_the_end": True,
        "acceleration.on": False,
        "escapes.on": False,
        "explore.on": False,
        "patience.on": False,
    },
)
