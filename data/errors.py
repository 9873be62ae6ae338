"""The error that the user can mend."""


class InputError(ValueError):
    """Bad input or usage. Its message names the file, the row and the remedy."""
