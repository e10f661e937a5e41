"""Members' signed comments on a motion, which stay with it in the record."""

from grassroots.protocol.base import limits
from grassroots.protocol.base.errors import Refused, require
from grassroots.protocol.community.model.acts import Comment
from grassroots.protocol.community.model.records import StoredComment
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.tables import key


def take_comment(state: State, author: bytes, comment: Comment, comment_id: bytes) -> None:
    """RUN-20."""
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
    own[comment_id] = StoredComment(author, len(state.comments.under(comment.motion)), comment.text)
