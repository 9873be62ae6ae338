"""The error that the user can mend."""


class InputError(ValueError):
    """Bad input or usage. Its message names the file, the row and the remedy."""


class FileError(InputError):
    """Faults in a table that was given, and none of the workspace or its settings."""

    def __init__(self, *faults: str) -> None:
        super().__init__("\n".join(faults))
        self.faults = faults
