"""The names under which earlier releases pickled an environment's messages."""

from coop_mab_env.core.ring import Inboxes, InboxLayout
from coop_mab_env.core.ring import MessageRing as Post

__all__ = ["InboxLayout", "Inboxes", "Post"]
