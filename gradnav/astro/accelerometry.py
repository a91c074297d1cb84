"""The linear algebra of a gradiometer of six accelerometers: section 2 of Sun et al. (2016).

Accelerometers 1 and 4 lie on +x and −x, 2 and 5 on y, 3 and 6 on z. Their 18 outputs are x y z of each.
"""

import numpy as np
from numpy.typing import ArrayLike

from gradnav.astro.arrays import Floats
from gradnav.astro.constants import TENSOR_COLUMNS, TENSOR_ROWS

MODES = np.kron([[0.5, 0.5], [0.5, -0.5]], np.eye(3))
"""Takes the six outputs of a pair to its common and differential modes (eq. 5 and 6)."""

IN_LINE = [0, 4, 8, 9, 13, 17]
"""The outputs that lie along their own pair's baseline, where every accelerometer is at its best."""


def _calibrated_modes(inverse_calibrations: Floats) -> Floats:
    """As a linear map of the outputs: [pair, common and then differential axis, output]."""
    pairs = np.eye(18).reshape(2, 3, 3, 18).swapaxes(0, 1).reshape(3, 6, 18)
    return inverse_calibrations @ MODES @ pairs


def common_mode_matrix(inverse_calibrations: Floats) -> Floats:
    """The (3, 18) matrix from the outputs to the non-gravitational acceleration, each axis from its pair."""
    return _calibrated_modes(inverse_calibrations)[range(3), range(3)]


def retrieval_matrix(baselines_m: ArrayLike, inverse_calibrations: Floats) -> Floats:
    """The (9, 18) matrix from the outputs to V − Ω² (six rows) and the angular acceleration (three).

    It forms the modes, applies each pair's (6, 6) inverse calibration (eq. 17), and splits 2 A_d L⁻¹ into
    its symmetric and skew parts. That is eq. 10 to 12, in the order that also holds for unequal baselines.
    """
    differential = _calibrated_modes(inverse_calibrations)[:, 3:].swapaxes(0, 1)  # [axis, pair, output]
    halved = differential / np.asarray(baselines_m)[:, None]
    symmetric, skew = halved + halved.swapaxes(0, 1), halved - halved.swapaxes(0, 1)
    return np.vstack([-symmetric[TENSOR_ROWS, TENSOR_COLUMNS], skew[[2, 0, 1], [1, 2, 0]]])
