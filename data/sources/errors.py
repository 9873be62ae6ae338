"""How a source fails. Each fault has a name, which is what the run reports."""

CHALLENGE = "202 challenge"
TOO_MANY = "429 too many requests"
REFUSED = "refused"
ROBOTS = "disallowed by robots.txt"
UNREACHABLE = "unreachable"
TIMED_OUT = "timed out"
SERVER_ERROR = "server error"
BAD_REQUEST = "bad request"
TOO_LARGE = "reply too large"
CHANGED = "changed page"
EMPTY = "empty reply"
NOT_SET_UP = "not set up"
UNLIKE_SCALE = "unlike scale"


class SourceError(Exception):
    """One question went unanswered. The message never holds a query string, where keys travel."""

    def __init__(self, name: str, detail: str) -> None:
        super().__init__(name, detail)
        self.name = name
        self.detail = detail

    def __str__(self) -> str:
        return f"{self.name}: {self.detail}"


class SourceDown(SourceError):
    """The source must not be asked again in this run."""
