"""The forward equation dy/dt = A(t) y, assembled from its terms."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..grids.mesh import Mesh
from ..laws import Law
from . import fluxes
from .budget import product_work
from .equation import Equation
from .landing import point_masses, return_jumps, whole_tail
from .layout import Frame
from .problem import Group, is_noisy
from .thresholds import holds

# Of building a term, of each entry of a kernel, and of what an iteration does with each unknown beside applying A.
_BUILD_WORK, _KERNEL_WORK, _KRYLOV_WORK = 1.5e6, 35.0, 50.0


@dataclass(frozen=True)
class Term:
    """The matrix @ diag(rates), kept apart so that states and times can share the matrix."""

    matrix: Any
    rates: Array | None = None

    def __call__(self, rows: Array) -> Array:
        return (self.matrix @ (rows if self.rates is None else rows * self.rates).T).T

    def assembled(self, dense: bool) -> Any:
        if dense:
            matrix = self.matrix.toarray() if sparse.issparse(self.matrix) else self.matrix
            return matrix if self.rates is None else matrix * self.rates
        return sparse.csr_array(self.matrix) if self.rates is None else sparse.csr_array(self.matrix) * self.rates


class System:
    """The matrix A at one time."""

    def __init__(self, equation: Equation, t: float) -> None:
        equation.budget.spend(_BUILD_WORK * len(equation.problem.groups))
        self.equation, self.problem, self.t = equation, equation.problem, t
        self.frame: Frame = equation.layout.at(t)
        self.mesh = Mesh(self.frame.edges, equation.order)
        self.x = self.frame.origin + self.mesh.nodes
        self._kept: dict[Any, Any] = {}

    def velocity(self, group: Group) -> Array:
        """The drift at the nodes, relative to the panels."""
        moving = self.frame.velocities
        own = moving[:-1, None] + np.diff(moving)[:, None] * self.mesh.panel.nodes
        velocity, anchors = group.dynamics.drift(self.x, group.z, self.t) - own, self.equation.layout.anchors
        # Mass in a trap rests. Passing it to and fro between the slivers would only amplify rounding.
        for trap in anchors.traps[holds(group, anchors.traps, anchors.gap, np.array([self.t]))]:
            velocity[anchors.slivers(self.frame, trap)] = 0
        return velocity

    @cached_property
    def motion(self) -> list[list[Term]]:
        """For each group, all terms but the claims."""
        return [self._motion(group) for group in self.problem.groups]

    @cached_property
    def claims(self) -> list[Term | None]:
        """For each group, the effect of claims that come at rate 1 × speed."""
        return [
            Term(self._jumps(group, law, -1), self._rates(group, partial(self.problem.speed, t=self.t)))
            if (law := self.problem.claims_in(group))
            else None
            for group in self.problem.groups
        ]

    @cached_property
    def _work(self) -> float:
        """Of applying the terms once."""
        parts = zip(self.problem.groups, self.motion, self.claims, strict=True)
        return 1e5 + sum(
            product_work(term.matrix, len(group.members))
            for group, terms, claims in parts
            for term in [*terms, claims]
            if term
        )

    def __call__(self, y: Array) -> Array:
        self.equation.budget.spend(self._work + y.size * (_KRYLOV_WORK + 0.2 * len(y)))
        change, claimed = np.zeros_like(y), np.zeros_like(y)
        for group, terms, claims in zip(self.problem.groups, self.motion, self.claims, strict=True):
            rows = y[group.members]
            change[group.members] = sum(term(rows) for term in terms)
            if claims:
                claimed[group.members] = claims(rows)
        states, path_of, masses = self.problem.states, self.equation.path_of, self.equation.masses
        generator = states.generator
        for path in np.unique(path_of):
            source = path_of == path
            flow = generator[source].T @ y[source] + states.claims[source].T @ claimed[source]
            for state in np.flatnonzero(~source).tolist() if path >= 0 else ():
                flow[state, :masses] += self.released(path, state) @ flow[state, masses:]
                flow[state, masses:] = 0
            change += flow
        return change

    def released(self, path: int, state: int) -> Any:
        """The atoms of a path as masses of a state that carries them off it, in the panels that they are bound for."""
        if (path, state) not in self._kept:
            group = next(group for group in self.problem.groups if state in group.members)
            self._kept[path, state] = self._release(group, self._places(path))
        return self._kept[path, state]

    def _release(self, group: Group, places: Array) -> Any:
        """Unit masses as density. One on an edge goes to the panel that the drift carries it into."""
        x, speed = self.frame.origin + places, np.interp(places, self.frame.edges, self.frame.velocities)
        falls = (group.dynamics.drift(x, group.z, self.t) < speed) & (not is_noisy(group, x, self.t))
        return point_masses(self.mesh, places + 1e-5 * self.equation.layout.anchors.gap * (1 - 2 * falls))

    def _places(self, path: int) -> Array:
        assert self.equation.atoms
        return self.frame.paths[path] + self.equation.atoms.offsets

    def _motion(self, group: Group) -> list[Term]:
        dynamics, z, t, mesh = group.dynamics, group.z, self.t, self.mesh
        terms = [
            Term(self._widened(fluxes.transport(mesh, self.velocity(group), dynamics.half_variance(self.x, z, t))))
        ]
        if self.equation.extra is not None:
            terms.append(Term(self.equation.extra))
        if stable := dynamics.stable:
            terms.append(Term(self._shared(stable, True, lambda: self._widened(fluxes.stable_motion(mesh, stable)))))
        if dynamics.gains is not None:
            rates = self._rates(group, lambda x: dynamics.gain_rate(x, z, t))
            terms.append(Term(self._jumps(group, dynamics.gains, 1), rates))
        if (asset := dynamics.asset) and asset.jumps is not None:
            varies = asset.holding.variables | asset.jumps.variables
            lasting = "t" not in varies and not self.equation.layout.anchors.paths
            key = id(asset), "z" in varies and z
            matrix = self._shared(key, lasting, lambda: self._return_jumps(group))
            terms.append(Term(matrix, self._rates(group, lambda x: asset.jump_rate(x, z, t))))
        return terms

    def _jumps(self, group: Group, given: Law, direction: int) -> Any:
        path, lasting = self._path(group), "t" not in given.variables
        name = id(given), "z" in given.variables and group.z

        def matrix() -> Any:
            law = given.at(group.z, self.t)
            within = self._shared(
                (name, direction), lasting, lambda: fluxes.jumps(self.mesh, whole_tail(law), law.scale_hint, direction)
            )
            return self._with_atoms(group, within, law, lambda places: (0 * places, np.full(len(places), direction)))

        return self._shared((name, direction, path), lasting, matrix)

    def _with_atoms(self, group: Group, within: Array, law: Law, move: Callable[[Array], tuple[Array, Array]]) -> Any:
        """A jump's matrix, with the columns of the atoms, which it carries by shift + factor × Y."""
        path, atoms = self._path(group), self.equation.atoms
        if path < 0 or not atoms or not (moves := move(self._places(path)))[1].any():
            return self._widened(within)
        place, release = self.frame.paths[path], partial(self._release, group)
        return self._widened(within, *atoms.after_jump(self.mesh, place, law, *moves, release))

    def _return_jumps(self, group: Group) -> Any:
        asset = group.dynamics.asset
        assert asset and asset.jumps is not None
        law = asset.jumps.at(group.z, self.t)

        def invested(places: Array) -> Array:
            return asset.invested(self.frame.origin + places, group.z, self.t)

        within = return_jumps(self.mesh, law, invested)
        return self._with_atoms(group, within, law, lambda places: (-invested(places), invested(places)))

    def _path(self, group: Group) -> int:
        return int(self.equation.path_of[group.members[0]])

    def _shared(self, key: Any, lasting: bool, make: Callable[[], Any]) -> Any:
        """A matrix that is made once for this time, or once for all if it is `lasting` and the panels are rigid."""

        def counted() -> Any:
            self.equation.budget.spend(_BUILD_WORK + _KERNEL_WORK * self.equation.masses * self.equation.size)
            return make()

        if lasting and self.equation.layout.anchors.is_rigid:
            return self.equation.kept(("matrix", key), counted)
        if key not in self._kept:
            self._kept[key] = counted()
        return self._kept[key]

    def _rates(self, group: Group, rate: Callable[[Array], Array]) -> Array:
        path, rates = self._path(group), np.zeros(self.equation.size)
        rates[: self.equation.masses] = fluxes.padded(rate(self.x))
        if path >= 0:
            rates[self.equation.masses :] = rate(self.frame.origin + self._places(path))
        return rates

    def _widened(self, within: Any, feed: Any = None, hops: Any = None) -> Any:
        """The matrix [[within, feed], [0, hops]] over masses and atoms."""
        count = self.equation.size - self.equation.masses
        if not count:
            return within
        if sparse.issparse(within) or not self.equation.is_dense:
            corner = sparse.csr_array((count, count)) if hops is None else hops
            blocks = [[sparse.csr_array(within), None if feed is None else sparse.csr_array(feed)], [None, corner]]
            return sparse.csr_array(sparse.bmat(blocks))
        matrix = np.pad(within, (0, count))
        if feed is not None:
            matrix[:-count, -count:] = feed.toarray() if sparse.issparse(feed) else feed
            matrix[-count:, -count:] = hops.toarray()
        return matrix


def is_steady(equation: Equation) -> bool:
    """Whether A is the same at all times, as it may be in panels that move even if the model's drift is not."""
    problem, anchors = equation.problem, equation.layout.anchors
    if not anchors.paths:
        return "t" not in problem.model.variables
    if not anchors.is_rigid or problem.model.environment.speed:
        return False
    for dynamics in problem.model.dynamics:
        if dynamics.gain_rate.variables - {"z"} or any("t" in law.variables for law in dynamics.laws):
            return False
        if dynamics.asset and dynamics.asset.jumps is not None:
            return False
    systems = [System(equation, t) for t in np.append(problem.typical_times(64), problem.t * np.linspace(0.001, 1, 7))]
    for group in problem.groups:
        velocities = np.array([system.velocity(group) for system in systems])
        variances = np.array([group.dynamics.half_variance(system.x, group.z, system.t) for system in systems])
        rounding = 1e-13 * (np.abs(velocities).max(0) + max(abs(system.frame.velocities[0]) for system in systems))
        if (np.ptp(velocities, axis=0) > rounding).any() or (np.ptp(variances, axis=0) > 1e-13 * variances[0]).any():
            return False
    return True
