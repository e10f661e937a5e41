"""Whose fault it is when code fails on a community's state.

An exception proves nothing by itself, since the fault may be ours. So the certified state is
checked against its invariants, and its orderers are accused only if it breaks one.
"""

from grassroots.crypto.merkle import Absent
from grassroots.protocol.community import invariants
from grassroots.protocol.community.model.tables import Unsound
from grassroots.protocol.replica.storage.archive import Archive

_ROWS_CHECKED = 100_000  # the node waits meanwhile
_PAGE_MISSING = "part of its state is missing from the store; run `grassroots resync`"


def state_fault(archive: Archive, error: Exception, *, is_whole: bool) -> str | None:
    """STA-7.

    What is provably wrong with a state, after this error in reading it. It changes nothing.
    """
    log = archive.log
    if isinstance(error, MemoryError | OSError):
        return None
    if isinstance(error, Unsound):
        return _accusation(error) if error.community == log.id else None
    if isinstance(error, Absent) and log.certificate is None:
        return _PAGE_MISSING if is_whole and archive.has_saved_state else None
    if log.certificate is None or not (archive.is_borrowed or isinstance(error, Absent)):
        return None
    try:
        is_affordable = isinstance(error, Absent) or log.state.tree.count(b"") <= _ROWS_CHECKED
        check = invariants.check_whole if is_whole and is_affordable else invariants.check_common
        check(log.state, log.id)
    except Absent:
        return _PAGE_MISSING
    except Unsound as breach:
        return _accusation(breach)
    return None


def reason_to_quarantine(archive: Archive, error: Exception, *, is_whole: bool) -> str | None:
    """For a failure of the replica's own work. None if it must stop the whole node.

    The invariants may miss something. So a failure on a state that others chose stops only that
    community, or its orderers could bring down every member's node. Nobody is accused for it.
    """
    fault = state_fault(archive, error, is_whole=is_whole)
    if fault or not archive.is_borrowed or isinstance(error, MemoryError | OSError):
        return fault
    return f"of a fault in Grassroots itself ({error!r:.300}); please report it, and restart"


def _accusation(breach: Unsound) -> str:
    return f"its orderers certified a state that breaks the rules ({breach})"
