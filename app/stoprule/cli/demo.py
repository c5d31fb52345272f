"""`stoprule demo`: an M/M/1 queue, streamed over HTTP until its mean wait is known well enough."""

import random
from collections.abc import Iterator
from contextlib import ExitStack

import click
from rich.console import Console

from stoprule.cli.output import Failure, failing
from stoprule.cli.progress import Progress
from stoprule_client import Client, Status, StopruleError


def waits(load: float, seed: int | None) -> Iterator[float]:
    """Each customer's wait, by Lindley's recursion, from an empty queue with service rate 1."""
    exponential = random.Random(seed).expovariate
    wait = 0.0
    while True:
        yield wait
        wait = max(wait + exponential(1.0) - exponential(load), 0.0)


@click.command("demo")
@click.option(
    "--server",
    envvar="STOPRULE_SERVER",
    metavar="URL",
    help="The server to use. Without one, a temporary server is started.",
)
@click.option("--api-key", envvar="STOPRULE_API_KEY", metavar="KEY", help="The key for --server.")
@click.option(
    "--load",
    type=click.FloatRange(0.05, 0.99),
    default=0.8,
    show_default=True,
    help="The arrival rate; the service rate is 1.",
)
@click.option(
    "--relative",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    default=0.02,
    show_default=True,
    help="The half-width to reach, as a fraction of the estimate.",
)
@click.option("--seed", type=int, help="Repeats a run. Without it, every run is new.")
def command(
    server: str | None, api_key: str | None, load: float, relative: float, seed: int | None
) -> None:
    """Stream an M/M/1 queue to a server, and compare the result with the true mean wait."""
    with failing(StopruleError), ExitStack() as stack:
        if not server:
            from stoprule.api.server import temporary_server  # slow to import

            server, api_key = stack.enter_context(temporary_server()), ""
        client = stack.enter_context(Client(server, api_key))
        session = client.open(
            name="demo-mm1", precision={"relative": relative}, tags={"load": f"{load:g}"}
        )
        click.echo(f"An M/M/1 queue at load {load:g}, streamed to {client.url}")
        click.echo(f"until its mean wait is known to {relative * 100:g}%.\n")
        with Progress(unit=" customers", forced=Console(stderr=True).is_terminal) as progress:
            status = session.run(waits(load, seed), progress=progress.update)
    if status.state != "converged":
        raise Failure(f"The session is {status.state}. {status.message}")
    click.echo(_report(status, truth=load / (1 - load)))


def _report(status: Status, truth: float) -> str:
    interval = status.to_dict()["interval"]
    lower, upper, confidence = interval["lower"], interval["upper"], interval["confidence"]
    verdict = (
        "inside the interval"
        if lower <= truth <= upper
        else f"outside the interval, as in {1 - confidence:.0%} of runs"
    )
    return (
        f"converged after {status.n:,} customers, {status.n_warmup:,} of them warm-up\n"
        f"estimate      {status.estimate:.4f}\n"
        f"{confidence:.0%} interval  {lower:.4f} to {upper:.4f}\n"
        f"true value    {truth:.4f}, {verdict}"
    )
