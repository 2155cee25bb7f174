"""What can go wrong, in the program's own words."""


class Error(Exception):
    """Anything that tailnest raises."""


class InputError(Error, ValueError):
    """The job, a table or an argument is at fault. The message says where, and what to change."""


class RunError(Error, RuntimeError):
    """The work was attempted, and failed."""


class ResultWarning(UserWarning):
    """A run gave a result, with a reason to doubt it. It is also in `Run.warnings`."""


class WeightsWarning(UserWarning):
    """Weighted losses were summed up as if they were equally likely."""
