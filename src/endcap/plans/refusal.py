"""Why a planner's request is not carried out."""

from endcap.data.errors import InputError


class Refusal(InputError):
    """The page shows it beside `field`. `status` is HTTP's: 409 when someone else was quicker."""

    def __init__(self, text: str, field: str = "", status: int = 422) -> None:
        super().__init__(text)
        self.field, self.status = field, status


def need_reason(reason: str) -> str:
    if not reason.strip():
        raise Refusal("Give a reason. It goes on the record.", "reason")
    if len(reason) > 500:
        raise Refusal("Keep the reason under 500 characters.", "reason")
    return " ".join(reason.split())
