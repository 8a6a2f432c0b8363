"""Sparse assembly on a grid of unit squares or cubes, with scikit-fem's mesh and element."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy

from rbdo_bench import Array


class Assembly:
    """The system on the free unknowns. All that does not depend on the moduli is done once.

    The arguments are those of `Plane` and `Solid`.
    """

    def __init__(self, active: Array, fixed: Array, load: Array) -> None:
        import skfem
        from skfem.models.elasticity import lame_parameters, linear_elasticity

        lame, shear = lame_parameters(1.0, 0.3)
        kind, element = skfem.MeshHex, skfem.ElementHex1()
        if active.ndim == 2:
            kind, element = skfem.MeshQuad, skfem.ElementQuad1()
            lame = 2 * lame * shear / (lame + 2 * shear)  # plane stress
        grid = kind.init_tensor(*(np.arange(n + 1.0) for n in active.shape))
        order = np.lexsort(grid.p[:, grid.t].min(axis=1).astype(int)[::-1])
        cells = np.ascontiguousarray(grid.t[:, order[active.ravel()]])
        mesh = kind(grid.p, cells).remove_unused_nodes()
        first = skfem.Basis(mesh, skfem.ElementVector(element), intorder=3, elements=np.array([0]))
        self._k0 = linear_elasticity(lame, shear).elemental(first).tolocal()[0]
        self._points, nodes = mesh.p.T, tuple(mesh.p.astype(int))
        self._free = ~fixed[nodes].ravel()
        self.force = load[nodes].ravel()[self._free]

        numbers = np.where(self._free, self._free.cumsum() - 1, -1).astype(np.int32)
        self._dofs = dofs = numbers[first.dofs.element_dofs.T]
        size = dofs.shape[1]
        rows, columns = dofs.repeat(size, axis=1).ravel(), np.tile(dofs, size).ravel()
        self._kept = (rows >= 0) & (columns >= 0)
        self._places = rows[self._kept], columns[self._kept]

    def matrix(self, stiffness: Array) -> Any:
        entries = np.outer(stiffness, self._k0).ravel()[self._kept]
        return scipy.sparse.csr_array((entries, self._places))

    def lower_triangle(self, stiffness: Array) -> Any:
        """Return it by columns, with the same pattern each time, for one sparse product."""
        matrix, gather = self._lower
        matrix.data = gather @ stiffness
        return matrix

    @cached_property
    def _lower(self) -> tuple[Any, Any]:
        (rows, columns), size = self._places, len(self.force)
        below = rows >= columns
        places = columns[below].astype(np.int64) * size + rows[below]
        filled, slots = np.unique(places, return_inverse=True)
        elements, entries = np.divmod(np.flatnonzero(self._kept)[below], self._k0.size)
        gather = scipy.sparse.csr_array((self._k0.ravel()[entries], (slots, elements)))
        pattern = (np.ones(len(filled)), (filled % size, filled // size))
        return scipy.sparse.csc_matrix(pattern), gather

    def energies(self, solution: Array) -> Array:
        """Return each element's u' k0 u."""
        u = np.append(solution, 0.0)[self._dofs]
        return np.asarray(np.einsum("ei,ei->e", u @ self._k0, u))

    def rigid_motions(self) -> Array:
        """Return a solid's three translations and three rotations, as columns."""
        arms = self._points - self._points.mean(axis=0)
        shifts = [np.tile(axis, len(arms)) for axis in np.eye(3)]
        turns = [np.cross(axis, arms).ravel() for axis in np.eye(3)]
        return np.asarray(np.column_stack(shifts + turns)[self._free])
