"""`endcap serve`."""

from typing import TYPE_CHECKING, Annotated

import typer

from endcap.cli.options import Workspace
from endcap.cli.terminal import note, say, show_table

if TYPE_CHECKING:
    from endcap.flows._serving import Service
    from endcap.scheduling.settings import ServeSettings

Port = Annotated[
    int | None, typer.Option(metavar="N", help="Port of Prefect's UI.  [default: 4200, or any free one]")
]


def serve(workspace: Workspace, port: Port = None) -> None:
    """Run every week: ingest the inbox, then write the orders."""
    from endcap.scheduling.settings import read_serve_settings

    settings = read_serve_settings(workspace, port)

    from endcap.cli.bars import showing_progress
    from endcap.flows._serving import serve_workspace
    from endcap.web.server import reviewing

    with reviewing(workspace) as address, showing_progress(bars=False):
        serve_workspace(workspace, settings, lambda service: _describe(service, settings, address))
    note("Stopped.")


def _describe(service: "Service", settings: "ServeSettings", review: str) -> None:
    when = {
        name: f"{cron} ({settings.timezone})" if cron else "on demand" for name, cron in service.crons.items()
    }
    show_table(["Deployment", "Schedule"], when.items())
    say(f"\nInbox:  {settings.inbox}\nOrders: {settings.outbox}\nReview: {review}")
    if service.ui:
        say(f"UI:     {service.ui}")
    access = f"PREFECT_API_URL={service.api}"
    if service.password:
        say(f"Its password: {service.password}")
        access += f" PREFECT_API_AUTH_STRING={service.password}"
    say(f"\nTo run now: {access} prefect deployment run '{next(iter(when))}'")
    say("Serving. Press Ctrl-C to stop.")
