"""The paper's measures. A front is [point, (minutes, kWh)], sorted by time."""

import moocore
import numpy as np

from wattplan_service.engine.model import Floats


def front_of(points: Floats) -> Floats:
    """The distinct points that no other dominates. Their number is the paper's nF1."""
    return np.unique(moocore.filter_dominated(points), axis=0)


def spacing(front: Floats) -> float:
    """SM, equation 22: 0 where neighbours are all equally far apart."""
    gaps = np.linalg.norm(np.diff(front, axis=0), axis=1)
    return float(np.abs(gaps - gaps.mean()).sum() / gaps.sum()) if len(gaps) else 0.0


def igd(front: Floats, reference: Floats) -> float:
    """Equation 23. It takes the root of the summed squares, where the usual IGD sums the distances."""
    nearest = np.linalg.norm(reference[:, None] - front, axis=2).min(axis=1)
    return float(np.linalg.norm(nearest) / len(reference))
