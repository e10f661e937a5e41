"""The one way in for the command line and the web app: every operation, for one node."""

from grassroots.node.service.commands.attendance import AttendanceCommands
from grassroots.node.service.commands.following import FollowingCommands
from grassroots.node.service.commands.governance import GovernanceCommands
from grassroots.node.service.commands.membership import MembershipCommands
from grassroots.node.service.commands.recovery import RecoveryCommands
from grassroots.node.service.queries.community_queries import CommunityQueries
from grassroots.node.service.queries.motion_queries import MotionQueries
from grassroots.node.service.queries.people import PeopleQueries


class Service(
    CommunityQueries,
    MotionQueries,
    PeopleQueries,
    MembershipCommands,
    GovernanceCommands,
    AttendanceCommands,
    RecoveryCommands,
    FollowingCommands,
):
    pass
