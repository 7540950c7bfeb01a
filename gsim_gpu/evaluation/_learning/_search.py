"""Fitting the weights for any measure, by COBYLA, which needs no derivatives.

Each trial fits the measure and ranks the sample's sources. The loss counts the ranks of the right
answers, so it has tiny steps, but it is smooth at the distances that the search moves by.
"""

import numpy as np
from scipy.optimize import minimize

from ..._arrays import Floats
from ..._checks import notice, without_notices
from ..._wording import argument
from ._losses import unevenness
from ._problem import Problem

_FEW = 8
_REACH = 5.0  # This bounds the logarithm of a weight, either way from where it starts.
_FIRST_MOVE, _LAST_MOVE = 1.5, 0.2


def fit_by_search(problem: Problem) -> Floats:
    """Find the logarithms of the weights."""
    weighting, examples = problem.weighting, problem.examples
    most, trials = 10 + 10 * weighting.count, list[tuple[float, Floats]]()
    if weighting.count > _FEW:
        notice(
            f"a search over {weighting.count:,} relations fits the measure up to {most:,} times, "
            f"and finds only rough weights; {argument('measure', 'cosine')} is far quicker"
        )
    # Only the ratios matter, so the commonest relation stays where it is.
    fixed = int(np.bincount(weighting.edges.codes).argmax())

    def loss(moves: Floats) -> float:
        problem.report(len(trials), most)
        offsets = np.insert(moves, fixed, 0.0)
        logs = weighting.levelling + offsets.clip(-_REACH, _REACH)
        with without_notices():  # The weights that are finally judged give their own.
            gain = examples.gains(examples.ranks(problem.measure(logs))).sum()
        trials.append((unevenness(offsets)[0] - gain, logs))
        return trials[-1][0]

    limits = {"rhobeg": _FIRST_MOVE, "tol": _LAST_MOVE, "maxiter": most}
    minimize(loss, np.zeros(weighting.count - 1), method="COBYLA", options=limits)
    problem.report(most, most)
    if len(trials) >= most:
        notice(f"the search stopped after {most:,} trials, and gave the best weights among them")
    return min(trials, key=lambda trial: trial[0])[1]
