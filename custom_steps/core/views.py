"""Steps for a model that has terms besides those that its steps know."""

from collections.abc import Callable, Sequence
from typing import Any

import pymc as pm


def steps_with_views(
    model: pm.Model, views: Sequence[Any], build: Callable[[pm.Model], list[Any]]
) -> list[Any]:
    return build(model)
