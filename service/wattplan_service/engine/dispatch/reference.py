"""The reference plan: what a good dispatcher gives, with no search and no regard for energy."""

from collections.abc import Iterator

import numpy as np

from wattplan_service.engine.dispatch.rule import GENE_COUNT, RANK
from wattplan_service.engine.model import Floats

# The genes for slack and setup, from heeding due times closely to keeping families together.
_SLACK_AND_SETUP = (0.35, 0.5), (0.6, 0.35), (0.15, 0.6), (0.8, 0.25), (0.5, 0.15), (0.95, 0.1)
_OPERATIONS_IN_ALL = 60_000


def reference_genes(operation_count: int) -> Iterator[Floats]:
    """Usual settings of the rule, of which the best counts. A very large shop has time for fewer."""
    for slack, setup in _SLACK_AND_SETUP[: max(_OPERATIONS_IN_ALL // max(operation_count, 1), 2)]:
        genes = np.zeros(GENE_COUNT)
        genes[:RANK] = slack, setup, 0.45, 0.3, 0.5
        yield genes
