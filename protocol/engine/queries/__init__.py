"""The window through which `node/` reads the protocol. `commands` is the one for changing it.

`NodeReader` and `ReplicaReader` answer for a running node. The rest are the records that they give,
and functions that read a state. Whatever takes a rule to work out is worked out behind this window,
so that no screen counts differently from the log.
"""

from grassroots.protocol.chain.export import audit
from grassroots.protocol.chain.invitation import SCHEME, read_invitation
from grassroots.protocol.chain.log import Entry
from grassroots.protocol.community.clock import timers_of
from grassroots.protocol.community.federation.levels import parents_in_the_way
from grassroots.protocol.community.federation.parents import active_parents, heard_edge, open_ties
from grassroots.protocol.community.federation.preview import preview_join
from grassroots.protocol.community.governance.amendments import (
    FRACTIONS,
    SPANS,
    as_threshold,
    space_of,
)
from grassroots.protocol.community.governance.motions import live as live_motions
from grassroots.protocol.community.governance.questions import carried_over
from grassroots.protocol.community.governance.upgrade import is_proposal as is_upgrade_proposal
from grassroots.protocol.community.membership.growth import is_capped as is_growth_capped
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.charter import Constitution
from grassroots.protocol.community.model.plans import Plan
from grassroots.protocol.community.model.records import Motion, Question, Seat
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.tables import Table
from grassroots.protocol.community.model.transactions import Act, read_transaction
from grassroots.protocol.community.safeguards.removals import is_within_quota
from grassroots.protocol.decisions.rule import Tally
from grassroots.protocol.decisions.rule import tally as tally_ideals
from grassroots.protocol.decisions.spaces import (
    Board,
    Budget,
    Number,
    Option,
    Ranking,
    Space,
    Value,
    check_space,
    number,
)
from grassroots.protocol.engine.communities import Application, Quarantined
from grassroots.protocol.engine.node import Node
from grassroots.protocol.engine.queries.node_reader import NodeReader
from grassroots.protocol.engine.queries.replica_reader import ReplicaReader
from grassroots.protocol.engine.queries.seats import (
    DrawReceipt,
    draw_of,
    is_inherited,
    people_in,
    receipt_at,
    seat_end,
    service_record,
    share_of,
)
from grassroots.protocol.engine.queries.votes import (
    goes_to_members,
    is_upgrade,
    logged_votes,
    longest_member_vote,
    status_of,
    tally_of,
)

__all__ = [
    "FRACTIONS",
    "SCHEME",
    "SPANS",
    "Act",
    "Application",
    "Board",
    "Budget",
    "Constitution",
    "DrawReceipt",
    "Entry",
    "Motion",
    "Node",
    "NodeReader",
    "Number",
    "Option",
    "Plan",
    "Quarantined",
    "Question",
    "Ranking",
    "ReplicaReader",
    "Seat",
    "Space",
    "State",
    "Table",
    "Tally",
    "Value",
    "active_parents",
    "acts",
    "as_threshold",
    "audit",
    "carried_over",
    "check_space",
    "draw_of",
    "goes_to_members",
    "heard_edge",
    "is_growth_capped",
    "is_inherited",
    "is_upgrade",
    "is_upgrade_proposal",
    "is_within_quota",
    "live_motions",
    "logged_votes",
    "longest_member_vote",
    "number",
    "open_ties",
    "parents_in_the_way",
    "people_in",
    "preview_join",
    "read_invitation",
    "read_transaction",
    "receipt_at",
    "seat_end",
    "service_record",
    "share_of",
    "space_of",
    "status_of",
    "tally_ideals",
    "tally_of",
    "timers_of",
]
