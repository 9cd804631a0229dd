"""One chain of blocked Hamiltonian Monte Carlo, run an iteration at a time so that it can stop anywhere.

An iteration is a fixed series of sweeps. A country sweep moves each country alone, with the hyperparameters
held still. A region sweep moves each region's rates together with its countries, which would otherwise pin
them. A world sweep moves everything as one group, and is the only kind that moves the standard deviations. A
lagging sweep is a further region sweep of the regions that mixed slowest in the warm-up, as many as one tile
holds. The warm-up tunes a step size for each group and a dense mass matrix for each block.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from upest.pipeline.sample.engine import Arrays, Job
from upest.pipeline.sample.hmc.sweep import KINDS, START_SPREAD, STILL, Evaluated, Layout, Sweeper

PRIOR_DRAWS = 5  # the weight that pulls each covariance towards its diagonal
LAGS = 3  # autocorrelations are averaged over these, as one alone would miss a slow drift beneath quick noise

# Dual averaging's gamma is above Stan's 0.05, since one end point's acceptance is noisier than a tree's mean.
T0, GAMMA, KAPPA = 10, 0.2, 0.75

# These are an iteration's sweeps. One with a number is a creep: it takes about that many steps, each a random
# share of the tuned size. They free a group from a narrow spot, where it would halt every world sweep.
ORDER = (
    ("country", 0), ("region", 5), ("world", 0), ("region", 0), ("lagging", 0),
    ("country", 50), ("country", 0), ("world", 0), ("lagging", 0), ("lagging", 60),
)  # fmt: skip
# In a small study it is the standard deviations that make narrow spots, and only the world moves those.
SMALL_ORDER = (
    ("country", 0), ("world", 40), ("world", 0), ("region", 0), ("country", 0), ("world", 40), ("world", 0),
)  # fmt: skip
SMALL = 2  # a small study has at most this many tiles, counting the hyperparameters'
# A small study's world is no larger than a region of the real one, so it is tuned as carefully.
SMALL_KINDS = KINDS | {"world": KINDS["world"]._replace(power=KINDS["region"].power)}
LEAST_CREEP, MOST_CREEP = 0.04, 0.6  # shares of the tuned step size
FIRST_STEP_SIZE, LEAST_STEP_SIZE = 0.05, 1e-5
EARLY_STEPS = 30  # the most steps in the warm-up's first quarter, where short trajectories find the bulk
# In tuning, a move that diverges counts as so many further rejections. It keeps divergences rare in a group
# whose other moves are nearly all accepted.
DIVERGENCE_COST = 2
LATE_GAIN = 0.25  # damps tuning after the warm-up's first third, so that a few bad moves set no step size
RELATIVE_STEP = (0.25, 1.25)  # the range of a country's step, against that of the area that it moves with
COUNTS = ("moves", "accepted", "diverging")


@jax.jit
@jax.vmap
def _updated(state: jax.Array, excess: jax.Array) -> jax.Array:
    """Take a step of dual averaging (Hoffman and Gelman 2014). Saved chains rely on the state's order."""
    log_size, log_mean, count, shortfall, log_first = state
    weight = count**-KAPPA
    shortfall = (1 - 1 / (count + T0)) * shortfall - excess / (count + T0)
    log_next = log_first - jnp.sqrt(count) / GAMMA * shortfall
    return jnp.stack([log_next, weight * log_size + (1 - weight) * log_mean, count + 1, shortfall, log_first])


class StepSizes:
    """A step size for each group, tuned by dual averaging. Sizes are (group,), and `state` is (group, 5)."""

    def __init__(self, first: np.ndarray) -> None:
        self.restart(first)

    def restart(self, sizes: np.ndarray) -> None:
        fields = jnp.log(sizes), np.log(sizes), 1, 0, np.log(sizes)
        self.state = np.stack(np.broadcast_arrays(*fields), axis=1).astype(np.float32)

    def update(self, excess: np.ndarray) -> None:
        """`excess` is the acceptance probability less its target."""
        self.state = np.asarray(_updated(self.state, excess.astype(np.float32)))

    @property
    def trial(self) -> np.ndarray:
        return np.exp(self.state[:, 0])

    @property
    def tuned(self) -> np.ndarray:
        return np.exp(self.state[:, 1])


def warm_up_windows(warmup: int) -> list[range]:
    """Return the iterations that each new mass matrix is learnt from. The windows double, as in Stan."""
    start, size, end = 20, 15, warmup - max(warmup // 5, 20)
    if start + size > end:
        start, end = int(0.15 * warmup), warmup - int(0.1 * warmup)
        size = end - start
    windows = []
    while start < end and warmup >= 20:
        windows.append(range(start, start + size if start + 3 * size <= end else end))
        start, size = windows[-1].stop, 2 * size
    return windows


def better_basis(basis: np.ndarray, window: np.ndarray) -> np.ndarray:
    """Return a dense mass matrix for each block, kept as a basis of shape (block, member, member).

    `window` holds positions and gradients, as (2, draw, block, member), less their means.

    A country's rates trade off against one another, which a diagonal matrix cannot follow, and a low rank
    one cannot follow for every country. Each block is the geometric mean of the draws' covariance and the
    gradients' inverse covariance (Seyboldt et al., as in nutpie), which is exact for a normal posterior even
    from few draws.
    """
    positions, gradients = np.moveaxis(window.astype(float), 1, -1)
    both = np.stack([np.linalg.solve(basis, positions), basis.swapaxes(1, 2) @ gradients])
    scatter, eye = both @ both.swapaxes(-1, -2), np.eye(basis.shape[-1])
    # A coordinate that did not move, or an empty cell, keeps its scale.
    still = (np.diagonal(scatter, axis1=-2, axis2=-1) < 1e-9).any(axis=0)[..., None]
    shrunk = scatter * (1 + eye * PRIOR_DRAWS / window.shape[1])
    draws, gradients = np.where(still | still.swapaxes(-1, -2), eye, shrunk)
    root, inverse_root = _power(gradients, 0.5), _power(gradients, -0.5)
    return basis @ _power(inverse_root @ _power(root @ draws @ root, 0.5) @ inverse_root, 0.5)


def _power(matrices: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    values = np.maximum(values, 1e-12 * values[..., -1:])
    return (vectors * values[..., None, :] ** exponent) @ vectors.swapaxes(-1, -2)


def lag_by_block(positions: np.ndarray) -> np.ndarray:
    """Return the autocorrelation of each block's slowest coordinate, from (iteration, block, member)."""
    x = positions - positions.mean(axis=0)
    shared = sum((x[lag:] * x[:-lag]).sum(axis=0) for lag in range(1, LAGS + 1)) / LAGS
    return (shared / np.maximum((x * x).sum(axis=0), 1e-12)).max(axis=1)


def lagging(lag: np.ndarray, group: np.ndarray, fits: Callable[[np.ndarray], bool]) -> np.ndarray:
    """Return `group` with all but the slowest groups left still. `lag` and `group` are (block,).

    Groups are added, slowest first, wherever `fits` accepts the indices of all the blocks chosen so far.
    """
    chosen = np.zeros(len(group), bool)
    slowest_first = group[np.argsort(-lag, kind="stable")]
    for each in dict.fromkeys(slowest_first[slowest_first != STILL].tolist()):
        if fits(np.flatnonzero(more := chosen | (group == each))):
            chosen = more
    return np.where(chosen, group, STILL)


class BlockedPosterior:
    """A model's posterior, as the sweeps see it. The methods here serve one that lies in a single tile."""

    density: Callable[..., Evaluated]  # takes a position, the number of tiles in use, and the layout's data
    layout: Layout
    real: np.ndarray  # (block, member): the cells that are coordinates
    groups: Arrays  # for each kind of sweep, (block,): the group that each block moves with

    def nodes(self, found: dict) -> Arrays:
        """Return the density's nodes with the axes of the .bug file."""
        return {name: np.asarray(x).T for name, x in found.items()}

    def fit_one_tile(self, blocks: np.ndarray) -> bool:
        """Say whether a sweep of these blocks could skip all the countries' tiles but one."""
        return False

    def layout_of(self, blocks: np.ndarray) -> Layout:
        """Return the layout for such a sweep."""
        return self.layout


class BlockedChain:
    """The engine's `Chain`. Each iteration seeds its own generator, so `state` need not hold one."""

    def __init__(self, posterior: BlockedPosterior, job: Job, seed: int, saved: Arrays | None) -> None:
        self.job, self.seed, self.posterior = job, seed, posterior
        self.kinds = SMALL_KINDS if posterior.layout.tiles <= SMALL else KINDS
        start = np.random.default_rng(seed).normal(0, START_SPREAD, posterior.real.shape)
        self.sweeper = Sweeper(posterior.density, posterior.layout, start, posterior.real)
        groups = max(each.max() for each in posterior.groups.values()) + 1
        self.step_sizes = StepSizes(np.full(groups, FIRST_STEP_SIZE))
        self.iteration = 0
        self.window: list[np.ndarray] = []  # (2, block, member) each: positions and gradients
        self.lag = np.zeros(0)  # (block,): the autocorrelation, once the warm-up has measured it
        # An earlier release's state is in other coordinates, so such a chain warms up again.
        self.restarted = saved is not None and "lag" not in saved
        if saved is None or self.restarted:
            self.sweeper.draw_in()
        else:
            self.iteration, self.sweeper.position = int(saved["iteration"]), saved["position"]
            self.sweeper.set_basis(saved["basis"])
            self.step_sizes.state = saved["step_sizes"]
            self.window, self.lag = list(saved["window"]), saved["lag"]
        self.sweeps = self._plan()
        if saved is not None and self.restarted:
            done = int(saved["iteration"] if "iteration" in saved else saved["leaf_0"])
            self.warm_up(min(done, job.warmup))
            self.iteration = max(done, self.iteration)

    def state(self) -> Arrays:
        return {
            "iteration": np.asarray(self.iteration),
            "position": self.sweeper.position,
            "basis": self.sweeper.basis,
            "step_sizes": self.step_sizes.state,
            "window": np.array(self.window),
            "lag": self.lag,
        }

    def _plan(self) -> list[tuple[str, np.ndarray, Layout, int]]:
        """List an iteration's sweeps: each one's kind, groups as (block,), layout, and steps if it creeps."""
        posterior = self.posterior
        order = SMALL_ORDER if posterior.layout.tiles <= SMALL else ORDER
        sweeps = {kind: (kind, group, posterior.layout) for kind, group in posterior.groups.items()}
        if len(self.lag):
            group = lagging(self.lag, posterior.groups["region"], posterior.fit_one_tile)
            if len(blocks := np.flatnonzero(group != STILL)):
                sweeps["lagging"] = "region", group, posterior.layout_of(blocks)
        return [(*sweeps[name], creep) for name, creep in order if name in sweeps]

    def _relative_steps(self) -> np.ndarray:
        """Return each block's step against that of its area, as (block,).

        A country that needs short steps keeps them within its area, and so does not slow it.
        """
        own = self.posterior.groups["country"]
        sizes = self.step_sizes.tuned[own]
        return np.where(own == STILL, 1, np.clip(sizes / np.median(sizes[own != STILL]), *RELATIVE_STEP))

    def _advance(self, step_sizes: np.ndarray, most_steps: float = math.inf) -> tuple[Arrays, Arrays]:
        """Run an iteration. Return its moves' tallies, as (group,), and its last world sweep's statistics."""
        rng, options, world = np.random.default_rng([self.seed, self.iteration]), self.job.options, {}
        sums: Arrays = {name: np.zeros(len(step_sizes), np.int32) for name in COUNTS}
        sums["excess"] = np.zeros(len(step_sizes))
        relative = self._relative_steps()
        for name, group, layout, creep in self.sweeps:
            sizes = step_sizes[group] * (1 if name == "country" else relative)
            if creep:
                shares = np.exp(rng.uniform(math.log(LEAST_CREEP), math.log(MOST_CREEP), len(step_sizes)))
                self.sweeper.sweep(rng, group, shares[group] * sizes, min(creep, most_steps), layout)
                continue
            kind, moved = self.kinds[name], np.unique(group[group != STILL])
            steps = min(kind.steps(step_sizes[moved], options), most_steps)
            outcome = self.sweeper.sweep(rng, group, sizes, steps, layout)
            sums["moves"][moved] += 1
            sums["excess"][moved] += outcome.acceptance[moved] - kind.target(options)
            sums["excess"][moved] -= DIVERGENCE_COST * outcome.diverging[moved]
            sums["accepted"][moved] += outcome.accepted[moved]
            sums["diverging"][moved] += outcome.diverging[moved]
            if name == "world":
                by_group = {"acceptance_rate": outcome.acceptance, "energy": outcome.energy}
                world = {key: x[moved[0]] for key, x in (by_group | {"step_size": step_sizes}).items()}
        self.iteration += 1
        return sums, world

    def warm_up(self, iterations: int) -> None:
        """Tune the step sizes throughout, and the basis after each window.

        The last window also shows which groups lag. The sweeps are fixed from then on.
        """
        warmup = self.job.warmup
        windows = warm_up_windows(warmup)
        for _ in range(iterations):
            in_window = any(self.iteration in each for each in windows)
            most_steps = EARLY_STEPS if self.iteration < warmup // 4 else math.inf
            sums, _ = self._advance(self.step_sizes.trial, most_steps)
            gain = 1 if self.iteration < warmup // 3 else LATE_GAIN
            self.step_sizes.update(gain * sums["excess"] / np.maximum(sums["moves"], 1))
            self._free_trapped()
            if in_window:
                self.window.append(np.stack([self.sweeper.position, self.sweeper.evaluate().gradient]))
            if any(self.iteration == each.stop for each in windows):
                window, self.window = np.stack(self.window, axis=1), []
                self.sweeper.set_basis(
                    better_basis(self.sweeper.basis, window - window.mean(1, keepdims=True))
                )
                self.step_sizes.restart(self.step_sizes.tuned)
                if self.iteration == windows[-1].stop:
                    self.lag = lag_by_block(window[0])
                    self.sweeps = self._plan()

    def _free_trapped(self) -> None:
        """Restart any group whose step size has collapsed, as when rounding holds it against a bound."""
        if (trapped := self.step_sizes.trial < LEAST_STEP_SIZE).any():
            blocks = np.any([trapped[x] & (x != STILL) for x in self.posterior.groups.values()], axis=0)
            self.sweeper.position[blocks] = 0
            self.sweeper.draw_in()
            self.step_sizes.restart(np.where(trapped, FIRST_STEP_SIZE, self.step_sizes.tuned))

    def sample(self, draws: int) -> Arrays:
        kept = [self._draw() for _ in range(draws)]
        return {name: np.stack([draw[name] for draw in kept]) for name in kept[0]}

    def _draw(self) -> Arrays:
        before = self.sweeper.gradients
        sums, worlds = zip(*(self._advance(self.step_sizes.tuned) for _ in range(self.job.thin)), strict=True)
        terms, _, nodes = self.sweeper.evaluate()
        draw = {name: x for name, x in self.posterior.nodes(nodes).items() if name in self.job.monitors}
        draw |= {f"place_{name}": np.sum([each[name] for each in sums], 0, np.int32) for name in COUNTS}
        stats = worlds[-1] | {
            "diverging": draw["place_diverging"].sum(dtype=np.int32),
            "lp": terms.sum(),
            "n_steps": np.int32(self.sweeper.gradients - before),
        }
        return draw | {f"stat_{name}": x for name, x in stats.items()}
