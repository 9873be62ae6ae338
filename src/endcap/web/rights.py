"""What a viewer, a planner and an approver may do.

Every route that writes needs a planner. One that commits the company, as sending orders does, adds
`dependencies=[needs_approver]`. Templates get `role`, and offer only what `role.may_plan` or
`role.may_approve` allows.
"""

from enum import IntEnum

from fastapi import Depends, Request

from endcap.plans.refusal import Refusal


class Role(IntEnum):
    """Each may do all that those before it may."""

    VIEWER = 0
    PLANNER = 1
    APPROVER = 2

    def __str__(self) -> str:
        return self.name.lower()

    @property
    def may_plan(self) -> bool:
        return self >= Role.PLANNER

    @property
    def may_approve(self) -> bool:
        return self >= Role.APPROVER


def _require(request: Request, least: Role) -> None:
    if (role := request.state.role) < least:
        raise Refusal(f"That takes the rights of {least}s, and you are signed in as a {role}.", status=403)


async def _require_planner_to_write(request: Request) -> None:
    if request.method not in ("GET", "HEAD"):
        _require(request, Role.PLANNER)


async def _require_approver(request: Request) -> None:
    _require(request, Role.APPROVER)


needs_planner_to_write = Depends(_require_planner_to_write)
needs_approver = Depends(_require_approver)
