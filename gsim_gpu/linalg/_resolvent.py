"""Solving x = b + mu A x where A, or its transpose, has rows that sum to at most 1."""

from typing import NamedTuple

from .._arrays import Floats
from .._convergence import chebyshev_steps, steps_to
from .._wording import argument
from ..errors import ConvergenceError
from ._operators import Operator

_MAX_STEPS = 200_000


class Plan(NamedTuple):
    steps: int
    accelerated: bool


def resolvent_steps(mu: float, error: float, condition: float | None = None) -> Plan:
    """Count the products that bring the relative error under ``error``, and choose the method.

    ``condition`` is that of a diagonal scaling that makes A symmetric, if there is one.
    """
    plain = max(1, steps_to(error, mu))
    if condition is None:
        return Plan(plain, accelerated=False)
    accelerated = chebyshev_steps(mu, error, condition)
    return Plan(min(plain, accelerated), accelerated < plain)


def checked(plan: Plan, name: str, value: float, has_rank: bool = False) -> Plan:
    """Refuse a plan that would never end, and name the parameter that is the cause."""
    if plan.steps > _MAX_STEPS:
        raise ConvergenceError(
            f"{argument(name, value)} needs {plan.steps:,} steps to reach {argument('tol')}, over "
            f"the limit of {_MAX_STEPS:,}: lower {argument(name)}"
            + f", or give a {argument('rank')}"
            * has_rank
        )
    return plan


def resolve(operator: Operator, b: Floats, mu: float, steps: int, accelerated: bool) -> Floats:
    """Sum the Neumann series, or run Chebyshev's iteration. Neither waits for a result midway."""
    before, now, weight = None, b, 2.0
    for _ in range(steps):
        if accelerated:
            weight = 1 / (1 - mu * mu * weight / 4)
            terms = [(weight, b)] if before is None else [(weight, b), (1 - weight, before)]
            before, now = now, operator(now, weight * mu, *terms)
        else:
            now = operator(now, mu, (1.0, b))
    return now
