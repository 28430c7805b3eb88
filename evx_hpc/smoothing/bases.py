"""The basis and roughness penalty of one covariate: P-splines, Fourier series and natural splines.

Both are a straight line or a plane, which costs nothing, plus sum_i delta_i zeta(|r - r_i|) over
knots r_i. Where delta is orthogonal to every line or plane, the integral of the squared second
derivatives is delta' E delta, with E_ik = zeta(|r_i - r_k|).
"""

from dataclasses import dataclass

import numpy as np

from evx_hpc.arrays import Floats, Ints

FEWEST_KNOTS = 400  # of a low-rank spline, which has at least two for each coefficient too
ROUNDING = 1e-7  # relative


@dataclass(frozen=True)
class Margin:
    """A marginal basis, rotated into the eigenvectors of its penalty.

    The function `basis @ c` then has roughness `sum(roughness * c**2)`. For P-splines that is about
    its mean squared slope, whatever the number of coefficients. Column 0 is the constant 1.
    This is equation 2 of Raghupathi et al. 2016, with first differences.
    """

    basis: Floats  # (bins, coefficients) B
    roughness: Floats  # (coefficients,) eigenvalues of the penalty P
    dimensions: int = 1  # of the space that the bins fill, with neighbours close in their order


def cubic_spline(distance: Floats) -> Floats:
    """The uniform cubic B-spline, at a distance in knots from its centre."""
    far, near = np.maximum(2 - abs(distance), 0), np.maximum(1 - abs(distance), 0)
    spline: Floats = (far**3 - 4 * near**3) / 6
    return spline


def open_splines(positions: Floats, coefficients: int, length: float = 1.0) -> Margin:
    """Cubic P-splines at `positions` in [0, 1]; slopes are taken as if that were `length` long."""
    intervals = coefficients - 3
    index = np.arange(coefficients)
    splines = cubic_spline(positions[:, None] * intervals - (index - 1))
    # First differences with free ends have cosines for eigenvectors.
    frequency = np.pi * index / coefficients
    return _rotated(
        splines, np.cos(np.outer(index + 0.5, frequency)), frequency, length / intervals
    )


def periodic_splines(positions: Floats, coefficients: int) -> Margin:
    """Cubic P-splines (Eilers and Marx 2010) at `positions` on a circle of circumference 1."""
    index = np.arange(coefficients)
    distance = (positions[:, None] * coefficients - index) % coefficients
    splines = cubic_spline(distance) + cubic_spline(distance - coefficients)
    # First differences round a circle have cosines and sines for eigenvectors.
    frequency = 2 * np.pi * index / coefficients
    phase = np.outer(index, frequency)
    waves = np.where(index <= coefficients / 2, np.cos(phase), np.sin(phase))
    return _rotated(splines, waves, frequency, 1 / coefficients)


def fourier(positions: Floats, harmonics: int) -> Margin:
    """1, then the cosine and sine of each k theta, at `positions` on a circle of circumference 1.

    The roughness is the integral of the squared second derivative over theta: pi k**4 for each
    squared amplitude.
    """
    index = np.arange(2 * harmonics + 1)
    order = (index + 1) // 2
    phase = 2 * np.pi * np.outer(positions, order)
    waves = np.sqrt(2) * np.where(index % 2, np.cos(phase), np.sin(phase))
    waves[:, 0] = 1
    return Margin(waves, 2 * np.pi * order**4.0)


def _rotated(splines: Floats, waves: Floats, frequency: Floats, knot_spacing: float) -> Margin:
    unit_waves = waves / np.sqrt(np.mean(waves**2, axis=0))
    return Margin(splines @ unit_waves, (2 * np.sin(frequency / 2) / knot_spacing) ** 2)


def kernel(distance: Floats, dimensions: int) -> Floats:
    """zeta(z): z**3 / 12 along a line, and z**2 log(z**2) / 16 pi over a plane."""
    if dimensions == 1:
        return distance**3 / 12
    square = distance**2
    zeta: Floats = square * np.log(np.where(square > 0, square, 1)) / (16 * np.pi)
    return zeta


def natural_splines(points: Floats, coefficients: int) -> Margin:
    """The smoothest functions on distinct (bins, 1 or 2) points: all of them, if enough are asked.

    They depend on the distances between the points alone. So as to keep that true, a few more than
    `coefficients` are given where the next ones are equally rough.
    """
    count, dimensions = points.shape
    points = points - points.mean(axis=0)
    size = float(np.linalg.norm(points, axis=1).max())
    points = points / size
    chosen = _spread_out(points, max(FEWEST_KNOTS, 2 * coefficients))
    flat = _planes(points)
    orthogonal = np.linalg.qr(flat[chosen], mode="complete")[0][:, flat.shape[1] :]
    bumps = kernel(_distances(points, points[chosen]), dimensions) @ orthogonal

    # Combine the bumps into functions of unit roughness, and those into uncorrelated ones.
    energy, rotation = np.linalg.eigh(orthogonal.T @ bumps[chosen])
    sound = energy > ROUNDING**2 * energy.max(initial=0)
    bumps = bumps @ (rotation[:, sound] / np.sqrt(energy[sound]))
    bumps -= flat @ (flat.T @ bumps) / count
    waves, height, _ = np.linalg.svd(bumps, full_matrices=False)
    roughness = np.append(np.zeros(flat.shape[1]), count / height**2 / size ** (4 - dimensions))
    kept = roughness <= roughness[:coefficients].max() * (1 + ROUNDING)
    return Margin(np.hstack([flat, waves * np.sqrt(count)])[:, kept], roughness[kept], dimensions)


def _planes(points: Floats) -> Floats:
    """The constant 1, and a slope along each way in which the centred points spread."""
    slopes, spread, _ = np.linalg.svd(points, full_matrices=False)
    slopes = slopes[:, spread > ROUNDING * spread[0]] * np.sqrt(len(points))
    return np.column_stack([np.ones(len(points)), slopes])


def _spread_out(points: Floats, most: int) -> Ints:
    """The knots: every point, or each in turn the furthest from those already taken."""
    if len(points) <= most:
        return np.arange(len(points))
    chosen, nearest = [0], np.full(len(points), np.inf)
    while len(chosen) < most:
        nearest = np.minimum(nearest, _distances(points, points[chosen[-1:]])[:, 0])
        # A grid has many ties, which rounding error must not decide.
        chosen.append(int(np.argmax(nearest >= nearest.max() * (1 - ROUNDING))))
    return np.array(chosen)


def _distances(points: Floats, knots: Floats) -> Floats:
    distance: Floats = np.sqrt(((points[:, None] - knots) ** 2).sum(axis=2))
    return distance
