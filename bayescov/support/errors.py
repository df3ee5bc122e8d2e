"""The errors that users are meant to read."""


class InputError(ValueError):
    """A file, option or argument is wrong. The message names the cause and the remedy."""


class SolverError(RuntimeError):
    """The equations could not be integrated at the given parameters."""


class WorkerError(RuntimeError):
    """A worker process was killed, and so was the one that took over its job."""
