"""The operators at all the stages of a step, side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...arrays import Array
from ..operator import Operator
from ..operator.transport import Transport

# With more terms on fewer nodes, one matrix for each group saves more calls than it costs to form.
_FEW_TERMS, _FEW_NODES = 2, 350


@dataclass(frozen=True)
class Jumps:
    """A term that the groups `members` get from the groups `reads`: through `mixing`, or else each from itself."""

    members: Array | slice
    reads: Array | slice
    rates: Array  # (member, node)
    matrix: Array  # shared, or one for each member
    mixing: Array | None

    @classmethod
    def of(cls, matrix: Array, members: Array, rates: Array, mixing: Array) -> Self:
        """From a `mixing` (member, group)."""
        own = mixing[np.arange(len(members)), members]
        if np.count_nonzero(own) == np.count_nonzero(mixing):
            return cls(_sliced(members), _sliced(members), rates * own[:, None], matrix, None)
        used = np.flatnonzero(mixing.any(0))
        reads = slice(used[0], used[-1] + 1)
        return cls(_sliced(members), reads, rates, matrix, mixing[:, reads])

    def __call__(self, values: Array, rows: slice, seen: slice) -> Array:
        landed = self.matrix[..., rows, seen] @ values[self.reads]
        if self.mixing is not None:
            landed = (self.mixing @ landed.reshape(len(landed), -1)).reshape(-1, *landed.shape[1:])
        landed *= self.rates[:, rows, None]
        return landed

    def add_within_panels(self, blocks: Array) -> None:
        """To `blocks` (panel, group, node, group, node)."""
        cells, groups, order = blocks.shape[:3]
        members, reads = np.arange(groups)[self.members], np.arange(groups)[self.reads]
        own = np.einsum("...kikj->...kij", self.matrix.reshape(*self.matrix.shape[:-2], cells, order, cells, order))
        own = own * self.rates.reshape(-1, cells, order, 1)
        if self.mixing is None:
            blocks[:, members, :, members] += own
            return
        for member, row, block in zip(members, self.mixing, own, strict=True):
            others = row.nonzero()[0]
            blocks[:, member][:, :, reads[others]] += block[:, :, None] * row[others, None]


def _sliced(indices: Array) -> Array | slice:
    """A slice is read without a copy."""
    return slice(indices[0], indices[-1] + 1) if (np.diff(indices) == 1).all() else indices


@dataclass(frozen=True)
class Stack:
    """One operator with a group of unknowns for each stage and state. `generator` joins the states of a stage."""

    operators: Sequence[Operator]
    local: Transport
    terms: list[Jumps]
    generator: Array

    @classmethod
    def of(cls, operators: Sequence[Operator], generator: Array) -> Self:
        size = len(operators[0].drift)
        parts = (np.concatenate([getattr(o.transport, name) for o in operators]) for name in Transport.__annotations__)
        alike: dict[int, tuple[Array, list[tuple[Array, Array, Array]]]] = {}
        for k, operator in enumerate(operators):
            for term in operator.terms:
                mixing = np.zeros((len(term.members), len(operators), size))
                mixing[:, k] = np.eye(size)[term.members] if term.mixing is None else term.mixing
                rates = np.broadcast_to(term.rates, (len(mixing), len(term.matrix)))
                placed = term.members + k * size, rates, mixing.reshape(len(mixing), -1)
                alike.setdefault(id(term.matrix), (term.matrix, []))[1].append(placed)
        terms = [Jumps.of(matrix, *map(np.concatenate, zip(*rows, strict=True))) for matrix, rows in alike.values()]
        if len(terms) > _FEW_TERMS and len(generator) == 1 and len(terms[0].matrix) < _FEW_NODES:
            terms = [_summed(terms, size * len(operators))]
        return cls(operators, Transport(*parts), terms, generator)

    @property
    def looks_ahead(self) -> bool:
        return self.operators[0].looks_ahead

    @property
    def moves(self) -> bool:
        return self.operators[0].mesh is not self.operators[-1].mesh

    def by_stage(self, parts: list[Array]) -> Array:
        """(stage, state, ...), from a part for each of the operators."""
        return np.concatenate(parts).reshape(-1, len(self.generator), *parts[0].shape[1:])

    def add_jumps(self, result: Array, values: Array, rows: slice, seen: slice) -> Array:
        """Add the terms at the nodes `rows`, from the `values` (group, node, column) at the nodes `seen`."""
        for term in self.terms:
            result[term.members] += term(values, rows, seen)
        return result

    def __call__(self, values: Array) -> Array:
        """(L + Q) ψ, with ψ as (group, panel, node, column)."""
        local, (groups, cells, order, columns) = self.local, values.shape
        result = np.matmul(local.own, values, order="C")
        result[:, 1:] += local.behind[:, 1:] @ values[:, :-1]
        result[:, :-1] += local.ahead[:, :-1, :, None] * (local.probe[:, :-1, None, :] @ values[:, 1:])
        nodes = slice(0, cells * order)
        self.add_jumps(result.reshape(groups, -1, columns), values.reshape(groups, -1, columns), nodes, nodes)
        if len(self.generator) > 1:
            by_stage = values.reshape(-1, len(self.generator), cells * order * columns)
            result += (self.generator @ by_stage).reshape(values.shape)
        return result


def _summed(terms: list[Jumps], groups: int) -> Jumps:
    size = len(terms[0].matrix)
    matrices = np.zeros((groups, size, size))
    for term in terms:
        matrices[term.members] += term.rates[..., None] * term.matrix
    return Jumps(slice(groups), slice(groups), np.ones((groups, size)), matrices, None)
