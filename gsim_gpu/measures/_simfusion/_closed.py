"""The closed form of SimFusion: the stationary distribution of the original form's walk."""

from ..._arrays import Floats, Nodes
from ..._checks import without_notices
from ...linalg._operators import Operator, Terms, combined
from ...linalg._perron import perron
from .._components import ComponentSums
from .._context import Context
from ._original import OriginalSimFusion


class _Step(Operator):
    """Moves a distribution one step along the walk."""

    def __init__(self, context: Context, codes: Nodes, weights: Floats) -> None:
        super().__init__(context.backend, (len(codes), len(codes)))
        self._walk = OriginalSimFusion(context, codes, weights, steps=1)

    def __call__(self, x: Floats, scale: float = 1.0, *terms: Terms) -> Floats:
        image = self._walk.transposed(x.reshape(len(x), -1))
        return combined(image.reshape(x.shape), scale, terms)


def stationary(
    context: Context, codes: Nodes, weights: Floats, tol: float, max_steps: int
) -> tuple[Floats, float, float]:
    """Find the distribution, its eigenvalue and its residual."""
    xp, strengths = context.xp, context.walkable_strengths("out")
    if len(weights) == 1 and context.symmetric() and bool(strengths.any()):
        # A reversible walk needs no solving. Each component gets a share for each of its nodes.
        components = ComponentSums(context)
        totals = components(strengths)
        vector = strengths / xp.where(totals > 0, totals, 1.0) * components.sizes
        return vector / vector.sum(), float(weights[0, 0]), 0.0
    with without_notices():  # Their advice is to smooth, which this form does not.
        step, start = _Step(context, codes, weights), xp.ones(len(codes))
        vector, value, residual = perron(step, start, tol, max_steps, positive=False)
    return vector / vector.sum(), value, residual / float(vector.sum())
