"""The transform for spells of any law, from the renewal equation at their ends.

With P(w) the exponential of a spell's generator, it needs the mean of exp(-q w) P(w) over the spell's length w. That
is taken on panels in w which double in width, so that each has the moments of P from those of the one before.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Array
from ...grids.mesh import Mesh
from ...grids.panel import reference_panel
from ..boundary.problem import Rung, Setting
from ..jump_law import JumpLaw
from ..operator import Operator
from .inversion import Inversion
from .krylov import Transforms
from .moving import with_edges
from .spells import WAYS, Spells, doublings, flushed, halvings, taylor_terms
from .transform import TransformProblem

_PANEL, _RULE = reference_panel(16), reference_panel(32)  # for P, and for the law times a polynomial
# The projection on a panel, from the values on each of its halves.
_HALVES = [_PANEL.basis((_PANEL.nodes + k) / 2).T * _PANEL.weights / _PANEL.weights[:, None] / 2 for k in (0, 1)]
_NO_MASS = 1e-17
_LONGEST = 1.5  # in horizons; what a longer spell does is too late to disturb the inversion
_ROUGH, _ROUGH_PER_LEVEL = 1e-8, 0.1  # the part of a panel's weights that P's polynomial may leave out
_MOST_PANELS, _PANELS_PER_RATE = 40, 0.5  # for each level
_MOST_EFFORT = 4  # the work grows as the square of the rates
_FAR, _FAR_IF_HEAVY = 100.0, 1e5  # in units of the distance that the reserve can drift or spread
_THINNING = 4
_LOW_ORDER = 7
_MOST_NODES = 700  # the work grows as their cube, and beyond this a grid of the spells costs less
_BATCH_BYTES = 2e8
_SLOWNESS = 6.0  # counted operations for each one in a product, so that refinement ends within seconds


@dataclass(frozen=True)
class RenewalProblem(TransformProblem):
    spells: Spells = field(kw_only=True)

    @property
    def most_effort(self) -> int:
        return min(super().most_effort, _MOST_EFFORT)

    @property
    def order(self) -> int | None:
        """Among the weak kinks of observed losses, a high order gains nothing."""
        return _LOW_ORDER if self.first.equation.claims[0][0].has_many_atoms else None

    def first_edges(self, rung: Rung, order: int) -> Array:
        """Fewer panels far out, where ψ is seldom above the tolerance. Refinement adds them where it is."""
        edges, is_heavy = super().first_edges(rung, order), self.first.equation.claims[0][0].law.mgf_limit == 0
        near = edges.searchsorted(self.range * (_FAR_IF_HEAVY if is_heavy else _FAR))
        fewer = np.union1d(edges[:near], edges[near:][::-_THINNING])
        return with_edges(fewer, self.layouts[0].breaks, self.first.equation.unit) if len(fewer) < len(edges) else edges

    def transforms(
        self, mesh: Mesh, setting: Setting, inversion: Inversion, advance: Callable[[int], None]
    ) -> tuple[Operator, Transforms]:
        spells, size, work = self.spells, mesh.nodes.size, 0.0
        if size > _MOST_NODES:
            return super().transforms(mesh, setting, inversion, advance)
        quiet, claim = spells.matrices(mesh)
        generators = [quiet + rate * claim for rate in spells.rates]
        lengths = [
            _Lengths.of(JumpLaw(law, 0), generator, inversion, setting.level)
            for law, generator in zip(spells.laws, generators, strict=True)
        ]
        found, batch = [], max(int(_BATCH_BYTES / (2 * quiet.nbytes * (len(generators) + 1))), 1)
        for rates in np.split(inversion.rates, np.arange(batch, len(inversion.rates), batch)):
            means = [each.means(generator, rates, advance) for each, generator in zip(lengths, generators, strict=True)]
            work += sum(each.products for each in lengths) * _SLOWNESS * size**2 * (size + 2 * len(rates))
            for i, rate in enumerate(rates):
                found.append(
                    self._solved(rate, [(ended[i], lasting[i]) for ended, lasting in means], generators, claim)
                )
        values = np.array(found)[:, :, :size].reshape(len(found), -1, *mesh.nodes.shape, WAYS)
        work += len(found) * (len(generators) + 3) * 4 * _SLOWNESS * size**3
        return spells.operator(mesh), Transforms(values, work=work)

    def _solved(self, rate: complex, means: list[tuple[Array, Array]], generators: list[Array], claim: Array) -> Array:
        """(kind of spell, node, way)."""
        spells, identity = self.spells, np.eye(len(claim))
        payoffs = identity[:, -WAYS:]

        def on_nodes(matrix: Array, right: Array) -> Array:
            """The solution of matrix @ ψ = right whose last rows are the payoffs."""
            found = np.linalg.solve(matrix[:-WAYS, :-WAYS], right[:-WAYS] - matrix[:-WAYS, -WAYS:])
            return np.vstack([found, payoffs[-WAYS:]])

        ended, lasting = (np.tensordot(spells.chances, np.array(parts), 1) for parts in zip(*means, strict=True))
        fresh = on_nodes(identity - ended - (ended @ claim if spells.end_in_claims else 0), lasting)
        at_end = fresh + claim @ fresh if spells.end_in_claims else fresh
        begun = [ended @ at_end + lasting for ended, lasting in means]
        if not spells.are_under_way:
            return np.array(begun)
        # In the long run, spells of each kind end as often as they begin.
        return np.array(
            [
                on_nodes(rate * identity - generator, (at_end - own) / law.moment(1))
                for generator, own, law in zip(generators, begun, spells.laws, strict=True)
            ]
        )


@dataclass(frozen=True)
class _Lengths:
    """Panels in a spell's length, in order. One of `depths[k]` is `finest` × 2^depth wide."""

    law: JumpLaw
    finest: float
    starts: Array
    depths: Array

    @classmethod
    def of(cls, law: JumpLaw, generator: Array, inversion: Inversion, level: int) -> "_Lengths":
        """The roughest panel is halved, until the weights are polynomials on each, or P is."""
        end, fastest = min(_LONGEST * inversion.period, law.remote * (1 + 1e-9)), np.abs(inversion.rates).max()
        top = halvings(end * np.vstack([generator, np.eye(1, len(generator)) * fastest]))
        finest = end / 2.0**top

        def rated(start: float, depth: int) -> tuple[float, float, int]:
            times, masses, survival = _weights(law, start, finest * 2.0**depth)
            waves = np.array([masses, fastest * survival]) * np.exp(1j * fastest * times)
            roughness = np.abs(waves @ _RULE.from_legendre[:, _PANEL.order : _PANEL.order + 4]).max()
            is_too_wide = fastest * finest * 2.0**depth > _PANEL.order and survival.any()
            return -(np.inf if is_too_wide else roughness) * bool(depth), start, depth

        panels = [rated(0.0, top)]
        most = (_MOST_PANELS + _PANELS_PER_RATE * len(inversion.rates)) * (1 + level)
        while -panels[0][0] > _ROUGH * _ROUGH_PER_LEVEL**level and (len(panels) < most or panels[0][0] == -np.inf):
            _, start, depth = heapq.heappop(panels)
            for half in (start, start + finest * 2.0 ** (depth - 1)):
                heapq.heappush(panels, rated(half, depth - 1))
        starts, depths = np.array(sorted(panel[1:] for panel in panels)).T
        return cls(law, finest, starts, depths.astype(int))

    @property
    def products(self) -> int:
        return (_PANEL.order + 2) * (len(self.depths) + int(self.depths.max()))

    def means(self, generator: Array, rates: Array, advance: Callable[[int], None]) -> tuple[Array, Array]:
        """For each rate q: E exp(-q W) P(W), and the payoffs' columns of q ∫ S(w) exp(-q w) P(w) dw."""
        terms, size = taylor_terms(generator * self.finest), len(generator)
        steps = list(doublings(terms.sum(0), self.depths.max()))
        leads = [np.eye(size)]
        for depth in self.depths[:-1]:
            leads.append(flushed(steps[depth] @ leads[-1]))
        # P on a panel from 0, as the values at the nodes of its projection on polynomials.
        within = np.tensordot(_PANEL.nodes[:, None] ** np.arange(1, len(terms) + 1), terms, 1) + np.eye(size)
        ended, lasting = np.zeros((2 * len(rates), size * size)), np.zeros((len(rates), size, WAYS), complex)
        basis, together = _PANEL.basis(_RULE.nodes), max(int(_BATCH_BYTES / 8 / within.nbytes), 1)
        for depth, step in enumerate(steps):
            own = np.flatnonzero(self.depths == depth)
            for batch in np.split(own, np.arange(together, len(own), together)):
                weights, moved = [], []
                for k in batch:
                    times, masses, survival = _weights(self.law, self.starts[k], self.finest * 2.0**depth)
                    waves = np.exp(-np.outer(rates, times))
                    lasting += np.tensordot(
                        rates[:, None] * waves * survival @ basis, leads[k] @ within[..., -WAYS:], 1
                    )
                    if np.abs(masses).max() > _NO_MASS:
                        weights.append(np.vstack([waves.real, waves.imag]) * masses @ basis)
                        moved.append((within.reshape(-1, size) @ leads[k]).reshape(_PANEL.order, -1))
                    advance(1)
                if moved:
                    ended += np.hstack(weights) @ np.vstack(moved)
            if depth < len(steps) - 1:
                later = (within.reshape(-1, size) @ step).reshape(within.shape)
                within = flushed(np.tensordot(_HALVES[0], within, 1) + np.tensordot(_HALVES[1], later, 1))
        return (ended[: len(rates)] + 1j * ended[len(rates) :]).reshape(-1, size, size), lasting


def _weights(law: JumpLaw, start: float, width: float) -> tuple[Array, Array, Array]:
    """Times on a panel, and weights that integrate polynomials against the law and against its survival function."""
    with np.errstate(all="ignore"):
        mean = law.tail.averages(np.array([start]), np.array([width]), _RULE)[0]
        first, last = law.law.sf(np.array([start, start + width]))
    # By parts, with S measured from the panel's end. An atom at 0 belongs to the first panel.
    masses = ((first if start else 1) - last) * _RULE.at_left + (mean - last * _RULE.weights) @ _RULE.derivative
    return start + width * _RULE.nodes, masses, mean * width
