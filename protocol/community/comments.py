"""Members' signed comments on a motion, which stay with it in the record."""

from grassroots.protocol import limits
from grassroots.protocol.community.acts import Comment
from grassroots.protocol.community.records import Remark
from grassroots.protocol.community.state import State
from grassroots.protocol.community.tables import key
from grassroots.protocol.errors import Refused, require


def take_comment(state: State, author: bytes, comment: Comment, comment_id: bytes) -> None:
    motion = state.motions.get(comment.motion)
    if motion is None:
        raise Refused("there is no such motion")
    require(author in state.people, "only a member can comment")
    require(motion.is_live, f"the motion is already {motion.status}")
    own = state.comments.under(key(comment.motion, author))
    require(comment_id not in own, "this comment is in the log already")
    require(
        len(own) < limits.COMMENTS_EACH,
        f"one member can make {limits.COMMENTS_EACH} comments on a motion",
    )
    own[comment_id] = Remark(author, len(state.comments.under(comment.motion)), comment.text)
