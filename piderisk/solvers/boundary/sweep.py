"""Elimination that carries only what a panel can see of those before it and after it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...arrays import Array
from ..level import LongRun
from ..operator import Operator
from ..operator.term import Term
from .future import Future
from .panel_system import PanelSystem, SectionedSystem
from .past import Past, carried
from .sections import Sections, low_rank

_SAME_BLOCK = 3e-14  # equal panels under constant coefficients differ by rounding, and share one factorisation
_SLOWNESS = 4.0  # of the sweep's small products, beside one large one
_FUTURE_SHARE, _FINEST_FUTURE = 1e-3, 1e-13  # of the tolerance, for what upward jumps are allowed to miss


class Sweep:
    """A panel sees those beyond through a few numbers: one per state, and more where jumps lead upwards.

    The past is carried as an affine function of those numbers.
    """

    def __init__(self, operator: Operator, long_run: LongRun) -> None:
        self._operator, self._long_run = operator, long_run
        self._states, self._cells, self._order = states, cells, order = operator.drift.shape
        tolerance = max(_FUTURE_SHARE * operator.equation.rtol, _FINEST_FUTURE)
        self._futures = [Future.of(term, order, tolerance) for term in operator.terms if term.looks_ahead]
        self._numbers = [states + sum(future.count(k) for future in self._futures) for k in range(cells)]

        # A panel's system is own + Σ matrices[m] ⊗ blocks[m]: first Q, then any claims that change the state.
        each, looking_back = np.arange(cells), []
        self._own = operator.transport.own.swapaxes(0, 1).copy()
        matrices, blocks = [operator.equation.states.generator], [np.broadcast_to(np.eye(order), (cells, order, order))]
        sees = np.eye(cells, dtype=bool)
        for term in operator.terms:
            by_panel = term.matrix.reshape(cells, order, cells, order)
            block = term.rates.reshape(-1, cells, order, 1) * by_panel[each, :, each]
            if (strengths := _strengths(term)) is not None:
                self._own[:, term.members] += (strengths[:, None, None, None] * block).swapaxes(0, 1)
            else:
                assert term.mixing is not None
                matrices.append(np.eye(states)[:, term.members] @ term.mixing)
                blocks.append(block[0])
            if (earlier := np.tril(by_panel.any((1, 3)), -1)).any():
                sees |= earlier
                looking_back.append(term)
        self._matrices, self._blocks = np.array(matrices), np.stack(blocks, 1)
        self._oldest = np.minimum.accumulate(sees.argmax(1)[::-1])[::-1]  # that this panel or a later one sees
        self._memories = [_Memory.of(term, states, len(looking_back) == 1) for term in looking_back]
        self._summary = self._memories[0].summary if self._memories else np.zeros((1, states))
        self._rows = states if self._summary is None else len(self._summary)
        self._sections = Sections.of(matrices, operator.equation.states.panel_sizes, long_run.anchors)

    @cached_property
    def _repeats(self) -> Array:
        """Whether each panel has the system of the one before."""
        flat = np.hstack([self._own.reshape(self._cells, -1), self._blocks[:, 1:].reshape(self._cells, -1)])
        return np.append(False, np.abs(np.diff(flat, axis=0)).max(1) <= _SAME_BLOCK * np.abs(flat[1:]).max(1))

    @property
    def entries(self) -> int:
        """About the most numbers held at once, for one rate."""
        block, widest = self._states * self._order, max(self._numbers) + 3
        remembered = 2 * self._rows * self._order * int((np.arange(self._cells) - self._oldest).max())
        system = block**2 if self._sections is None else 0
        return block * (sum(self._numbers) + 3 * self._cells) + widest * (remembered + 6 * block) + 3 * system

    @property
    def work(self) -> float:
        """A rough count of operations for one rate."""
        order, block, numbers = self._order, self._states * self._order, np.array(self._numbers, float)
        sizes = np.array([block] if self._sections is None else [order * len(own) for own in self._sections.members])
        if self._sections is not None:
            sizes = np.append(sizes, order * (len(self._sections.out_of) + 1))
        factoring = (sizes**3.0).sum() * (1 if self._sections is None else 5) * np.count_nonzero(~self._repeats)
        seen = np.arange(self._cells) - self._oldest
        carrying = 2 * order * self._rows * (np.minimum(seen, 2 + self._cells**0.5) * numbers + order * seen)
        each = 4 * (sizes**2).sum() + 800 * block + numbers * (2 * block + 8 * numbers) + carrying
        return _SLOWNESS * float(factoring + each @ numbers)

    def solve(self, sources: Array, rates: Array, advance: Callable[[int], None]) -> Array:
        local, order, columns = self._operator.transport, self._order, sources.shape[-1]
        past, responses, steps = Past(self._cells, order, self._rows), list[Array](), list[Array]()
        for k, system in enumerate(self._systems(rates)):
            # Columns: the numbers probed beyond this panel, the payoffs, and the numbers probed beyond the last.
            numbers, before = self._numbers[k], self._numbers[k - 1] if k else 0
            width = numbers + columns
            right = np.zeros((len(rates), self._states, order, width + before), rates.dtype)
            self._enter_numbers(right, k)
            if k:
                earlier = local.behind[:, k] @ responses[-1]
                for memory in self._memories:
                    memory.add(earlier, past, k * order, self._oldest[k] * order)
                right[..., width:], right[..., numbers:width] = earlier[..., :before], earlier[..., before:]
            right[..., numbers:width] += sources[:, k]
            solved = system.solve(np.negative(right, out=right))

            response, step = solved[..., :width].copy(), None
            if k:
                probed = self._probed(solved, k - 1)
                step = np.linalg.solve(np.eye(before) - probed[..., width:], probed[..., :width])
                response += (solved[..., width:].reshape(len(rates), -1, before) @ step).reshape(response.shape)
                steps.append(step)
            responses.append(response)
            if self._summary is not None:
                response = np.tensordot(self._summary, response, (1, 1)).swapaxes(0, 1)
            past.append(response, step, self._oldest[min(k + 1, self._cells - 1)] * order)
            advance(1)

        values = np.empty((len(rates), *sources.shape), rates.dtype)
        probed = np.zeros((len(rates), self._numbers[-1], columns), rates.dtype)
        for k in reversed(range(self._cells)):
            values[:, :, k] = carried(responses.pop(), probed)
            probed = carried(steps.pop(), probed) if k else probed
        return values

    def _systems(self, rates: Array) -> Iterator[PanelSystem | SectionedSystem]:
        each, matrices = np.arange(self._states), self._matrices
        system: PanelSystem | SectionedSystem
        for own, blocks, repeats in zip(self._own, self._blocks, self._repeats, strict=True):
            if repeats:
                pass
            elif self._sections is not None:
                system = SectionedSystem(own, matrices, blocks, self._sections, self._long_run, rates)
            else:
                block = np.zeros((self._states, self._order) * 2)
                block[each, :, each] = own
                for matrix, other in zip(matrices[1:], blocks[1:], strict=True):
                    block += matrix[:, None, :, None] * other[:, None]
                system = PanelSystem(block[None], matrices[0], self._long_run, rates)
            yield system

    def _enter_numbers(self, right: Array, k: int) -> None:
        each, first = np.arange(self._states), self._states
        right[:, each, :, each] = self._operator.transport.ahead[:, k, None]
        for future in self._futures:
            members, own = future.term.members, first + np.arange(future.count(k))
            weights = future.term.rates[:, k * self._order : (k + 1) * self._order, None] * future.ahead[k]
            right[:, members[:, None], :, own.reshape(len(members), -1)] = weights.swapaxes(1, 2)[:, :, None]
            first += len(own)

    def _probed(self, solved: Array, k: int) -> Array:
        """The numbers of panel k, in the columns of the next panel's `solved`."""
        parts, first = [(self._operator.transport.probe[:, k, None] @ solved)[:, :, 0]], self._states
        for future in self._futures:
            members, count = future.term.members, future.count(k + 1)
            part = (future.probe[k] @ solved[:, members]).reshape(len(solved), -1, solved.shape[-1])
            part[..., first : first + count] += np.kron(np.eye(len(members)), future.onward[k])
            parts.append(part)
            first += count
        return np.concatenate(parts, 1)


def _strengths(term: Term) -> Array | None:
    """The factor on each member's own ψ; None if the term changes the state."""
    if term.mixing is None:
        return np.ones(len(term.members))
    own = term.mixing[np.arange(len(term.members)), term.members]
    return own if np.count_nonzero(own) == np.count_nonzero(term.mixing) else None


@dataclass(frozen=True)
class _Memory:
    """How a term reads the past: its `used` rows, times `rates` and any `mixing`.

    After a renewal all states read one blend of ψ. Then only that `summary` of the past need be kept.
    """

    term: Term
    members: Array | slice
    used: Array | slice
    rates: Array
    mixing: Array | None = None
    summary: Array | None = None

    @classmethod
    def of(cls, term: Term, states: int, is_alone: bool) -> Self:
        members = term.members
        run = slice(members[0], members[-1] + 1) if (np.diff(members) == 1).all() else members
        if (strengths := _strengths(term)) is not None:
            return cls(term, run, run, term.rates * strengths[:, None])
        assert term.mixing is not None
        if is_alone and (factors := low_rank(term.mixing, states // 2)):
            return cls(term, run, slice(None), term.rates, *factors)
        return cls(term, run, slice(None), term.rates, term.mixing)

    def add(self, earlier: Array, past: Past, start: int, oldest: int) -> None:
        """Add the term's part to the equations of the panel whose nodes begin at `start`."""
        if oldest < start:
            history = past.summed(self.term.matrix, oldest, self.used)
            history = history if self.mixing is None else self.mixing @ history
            earlier[:, self.members] += history.swapaxes(1, 2) * self.rates[:, start : start + history.shape[1], None]
