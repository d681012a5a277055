"""The one exception that means "fix your input"."""


class InputError(ValueError):
    """Bad input. The message names the cause and the cure; the command exits with status 2."""
