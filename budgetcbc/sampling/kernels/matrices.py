"""Algebra on small matrices, as loops: LAPACK's threads and overhead cost more at this size."""

import numpy as np

from budgetcbc.arrays import Array
from budgetcbc.sampling.kernels.compiling import kernel, routine, summing


@summing
def dot(left: Array, right: Array) -> float:
    result = 0.0
    for i in range(left.size):
        result += left[i] * right[i]
    return result


@routine
def add_scaled(target: Array, scale: float, source: Array) -> None:
    """target += scale * source, for vectors."""
    for i in range(target.size):
        target[i] += scale * source[i]


@routine
def transposed(matrix: Array) -> Array:
    result = np.empty((matrix.shape[1], matrix.shape[0]))
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            result[j, i] = matrix[i, j]
    return result


@routine
def corner(matrix: Array, row: int, column: int, rows: int, columns: int) -> Array:
    """A copy of the block of that size which starts at [row, column]."""
    result = np.empty((rows, columns))
    for i in range(rows):
        for j in range(columns):
            result[i, j] = matrix[row + i, column + j]
    return result


@routine
def product(left: Array, right: Array) -> Array:
    """left @ right, skipping the zeros of a triangular `left`."""
    result = np.zeros((left.shape[0], right.shape[1]))
    for i in range(left.shape[0]):
        for k in range(left.shape[1]):
            scale = left[i, k]
            if scale != 0.0:
                for j in range(right.shape[1]):
                    result[i, j] += scale * right[k, j]
    return result


@routine
def mix(rows: Array, square: Array) -> None:
    """Multiply the start of each row by `square`, in place."""
    before = np.empty(len(square))
    for row in range(rows.shape[0]):
        for j in range(before.size):
            before[j], rows[row, j] = rows[row, j], 0.0
        for i in range(before.size):
            for j in range(before.size):
                rows[row, j] += before[i] * square[i, j]


@routine
def cholesky(matrix: Array) -> Array:
    """The lower factor. Only the lower triangle of `matrix` is read."""
    size = matrix.shape[0]
    lower = np.zeros((size, size))
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            lower[i, j] = np.sqrt(rest) if i == j else rest / lower[j, j]
    return lower


@routine
def invert_lower(lower: Array) -> Array:
    size = lower.shape[0]
    inverse = np.zeros((size, size))
    for i in range(size):
        inverse[i, i] = 1.0 / lower[i, i]
        for k in range(i):
            scale = lower[i, k] * inverse[i, i]
            for j in range(k + 1):
                inverse[i, j] -= scale * inverse[k, j]
    return inverse


@routine
def whitener(component: Array) -> Array:
    """L⁻¹ of a component, which holds its mean in row 0 and the columns of L in the others."""
    size = component.shape[1]
    return invert_lower(transposed(component[1 : 1 + size]))


@routine
def precision_of(component: Array) -> Array:
    inverse = whitener(component)
    return product(transposed(inverse), inverse)


@kernel
def refactor(components: Array) -> None:
    """Make each component's L triangular again, with the same covariance, by Givens's rotations."""
    size = components.shape[2]
    for s in range(components.shape[0]):
        for j in range(size):
            own = components[s, 1 + j]
            for k in range(j + 1, size):
                other = components[s, 1 + k]
                if other[j] != 0.0:
                    length = np.sqrt(own[j] * own[j] + other[j] * other[j])
                    cos, sin = own[j] / length, other[j] / length
                    for d in range(j, size):
                        one, two = own[d], other[d]
                        own[d], other[d] = cos * one + sin * two, cos * two - sin * one
                    other[j] = 0.0
            if own[j] < 0.0:
                for d in range(j, size):
                    own[d] = -own[d]
