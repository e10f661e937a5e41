"""Runs the tests in order against one peer, and says which could not be run."""

import signal
from collections.abc import Callable, Sequence

import trio

from grassroots.devnet.conformance.live.checks import draws, links, ordering, serving, sync
from grassroots.devnet.conformance.live.stage import Check, Stage, Target
from grassroots.devnet.conformance.live.verdicts import ROLES, Failed, NotRun, Undecided, Verdict
from grassroots.devnet.conformance.results import Result
from grassroots.node.system.faults import root_cause
from grassroots.protocol.base.errors import Refused

CHECKS = (
    *links.CHECKS,
    sync.ASKING,
    *sync.JOINING,
    *serving.CHECKS,
    *sync.SEATING,
    *ordering.CHECKS,
    *draws.CHECKS,
    serving.DISCRETION,
    sync.LAST,
)

UNINVITED = "the peer must be a member; give --join-command, --invitation-file or --wait"


def run_live(
    target: Target, report: Callable[[Verdict], None], checks: Sequence[Check] = CHECKS
) -> None:
    if target.address is None:  # it is met only when it asks to join
        checks = sorted(checks, key=lambda check: check is not sync.ASKING)

    async def run_all() -> None:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(_stop_on_signal)
            stage, obstacle = Stage(target, nursery), None
            for check in checks:
                verdict = await _judge(stage, check, obstacle)
                if isinstance(verdict, Result) and verdict.failure and check.is_vital:
                    obstacle = f'it depends on "{check.name}", which failed'
                report(verdict)
            nursery.cancel_scope.cancel()

    try:
        trio.run(run_all)
    except BaseExceptionGroup as group:
        # So that Ctrl-C, or a command that would not start, is told in one line.
        raise root_cause(group) from None


async def _stop_on_signal() -> None:
    """Trio cannot unwind from an interrupt that a handler raises inside its own loop."""
    handled = [
        each for each in signal.Signals if signal.getsignal(each) is signal.default_int_handler
    ]
    if handled:
        with trio.open_signal_receiver(*handled) as arrivals:
            await anext(arrivals)
        raise KeyboardInterrupt


async def _judge(stage: Stage, check: Check, obstacle: str | None) -> Verdict:
    cited, target = tuple(check.requirements.split()), stage.target
    if ROLES.index(check.role) > ROLES.index(target.role):
        return NotRun(check.name, cited, f"the role {target.role} does not call for it")
    if target.invite is None and check not in links.CHECKS:
        return NotRun(check.name, cited, UNINVITED)
    if obstacle is not None:
        return NotRun(check.name, cited, obstacle)
    try:
        if stage.published is not None:
            await stage.link_members()
        await check.run(stage)
        stage.check_conduct()
    except Undecided as doubt:
        return NotRun(check.name, cited, str(doubt))
    except (Failed, Refused) as failure:  # the second, from checking a proof that it sent
        return Result(check.name, cited, str(failure))
    finally:
        stage.end_test()
    return Result(check.name, cited, None)
