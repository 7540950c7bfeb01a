"""Forces either side of a choice between two methods, to find its crossover again."""

import math
import re
from contextlib import ExitStack, contextmanager
from unittest import mock

from gsim_gpu._crossovers import Crossover

METHODS = {
    re.sub(r"(?<=.)([A-Z])", r"-\1", x.__name__).lower(): x for x in Crossover.__subclasses__()
}
SETTINGS = [prefix + name for name in METHODS for prefix in ("", "no-")]


@contextmanager
def forced(*settings):
    """A setting such as "bitmap-index" forces that method, and "no-bitmap-index" the other."""
    with ExitStack() as stack:
        for setting in settings:
            method, value = (
                METHODS[setting.removeprefix("no-")],
                math.inf if setting[:3] == "no-" else 0,
            )
            thresholds = {name: value for name in vars(method) if name.startswith("least_")}
            stack.enter_context(mock.patch.multiple(method, **thresholds))
        yield
