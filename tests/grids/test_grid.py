import math
import pickle

import numpy as np
import pytest

import piderisk as pr
from piderisk.grids.mesh import Mesh
from piderisk.grids.panel import reference_panel


def test_a_uniform_grid_has_equal_panels():
    grid = pr.Grid.uniform(6, 3, order=5)
    assert (grid.edges.tolist(), grid.cells, grid.order) == ([0, 2, 4, 6], 3, 5)
    assert repr(grid) == "<Grid of 3 panels up to 6, order 5>"


def test_a_grid_is_a_value():
    edges = np.array([0.0, 1, 3])
    grid = pr.Grid(edges, 4)
    edges[1] = 2
    assert len({grid, pr.Grid([0, 1, 3]), pickle.loads(pickle.dumps(grid))}) == 1
    assert grid != pr.Grid([0, 1, 3], 5)
    with pytest.raises(ValueError, match="read-only"):
        grid.edges[1] = 2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pr.Grid([0]), "edges"),
        (lambda: pr.Grid([1, 2]), "from 0"),
        (lambda: pr.Grid([0, 2, 2]), "increasing"),
        (lambda: pr.Grid([0, math.nan]), "edges"),
        (lambda: pr.Grid([0, math.inf]), "edges"),
        (lambda: pr.Grid([0, 1], 0), "order: 0"),
        (lambda: pr.Grid([0, 1], 2.5), "order: 2.5"),
        (lambda: pr.Grid.uniform(-1, 5), "upper: -1"),
        (lambda: pr.Grid.uniform(1, 0), "cells: 0"),
        (lambda: pr.Grid.uniform(1, 10**9), "limit of 4 GB"),
    ],
)
def test_a_bad_grid_is_refused_by_name(make, message):
    with pytest.raises(pr.ModelError, match=message):
        make()


@pytest.mark.parametrize("order", [2, 7, 20, 32])
def test_a_panel_is_exact_for_polynomials_below_its_order(order):
    panel = reference_panel(order)
    x, n = panel.nodes, order - 1
    assert panel.weights @ x ** (2 * order - 1) == pytest.approx(1 / (2 * order), rel=1e-13)
    assert panel.derivative @ x**n == pytest.approx(n * x ** (n - 1), abs=1e-11)
    assert panel.integral_to_right @ x**n == pytest.approx((1 - x**order) / order, abs=1e-14)
    assert (panel.at_left @ (1 + x**n), panel.at_right @ (1 + x**n)) == pytest.approx((1, 2), rel=1e-13)


def test_a_mesh_interpolates_on_edges_and_nodes_too():
    mesh = Mesh(np.array([0, 1e-3, 1, 3]), 18)
    points = np.concatenate([mesh.edges, mesh.nodes[1], [0.5, 2.2]])
    assert mesh.interpolate(np.cos(mesh.nodes), points) == pytest.approx(np.cos(points), abs=1e-14)
