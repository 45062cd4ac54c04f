"""The errors and warnings that a user is meant to see."""


class ZooError(ValueError):
    """A mistake in the data, options or priors. The message is one line: the cause and the fix."""


class ZooWarning(UserWarning):
    """Something was left out, or looks wrong, but the work can go on."""


class ConvergenceWarning(ZooWarning):
    """A fit's numbers should not be relied on yet."""
