"""All that `baselines` may use of the game beyond its public names. No promise covers it."""

from coop_mab_env import checks, graphs, losses
from coop_mab_env.arrays import Bools, Floats, Ints, Observation
from coop_mab_env.checks import is_number
from coop_mab_env.collector import collector_paused
from coop_mab_env.core.actions import ROUNDING, as_array, draw_arms, to_choices
from coop_mab_env.core.batches import padded_observations, read_batch, unbatched
from coop_mab_env.core.draws import (
    Block,
    Draws,
    Stream,
    block_bytes,
    derived_seed,
    fresh_seed,
    policy_rng,
)
from coop_mab_env.core.episodes import Episodes, check_lockstep_size
from coop_mab_env.core.features import (
    ARM_FEATURES,
    Features,
    Slots,
    end_to_end,
    feature_space,
    n_features,
)
from coop_mab_env.core.game import (
    SMALLER_GAME,
    Game,
    games_of,
    message_bytes,
    network_of,
    rounds_in_flight,
)
from coop_mab_env.core.messages import ACTION_KEYS, LARGEST, checked_action, read_actions
from coop_mab_env.core.network import Network
from coop_mab_env.core.post import InboxLayout, check_inbox_size, inboxes_fit
from coop_mab_env.core.seat import PolicyFactory, check_next_round, round_of
from coop_mab_env.core.settings import ARGUMENTS, FACTS, Settings
from coop_mab_env.faces.aec import CoopBanditAEC
from coop_mab_env.faces.parallel import (
    ENV_ID,
    NOT_STARTED,
    RENDER_FPS,
    CoopBanditEnv,
    agent_names,
    unwrapped,
)
from coop_mab_env.faces.rows import Rows, merged
from coop_mab_env.faces.spaces import action_space
from coop_mab_env.faces.teams import build_policies, is_batched, line_up, seat_team, team_actions
from coop_mab_env.graphs import load_graph
from coop_mab_env.graphs.named import FAMILIES
from coop_mab_env.graphs.topozoo import topozoo_files
from coop_mab_env.losses import is_builtin_adversary, load_adversary
from coop_mab_env.losses.synthetic import ADVERSARIES, Held
from coop_mab_env.reading.sources import Refusal, checked_file
from coop_mab_env.reading.text import read_text
from coop_mab_env.text import printable

__all__ = [
    "ACTION_KEYS",
    "ADVERSARIES",
    "ARGUMENTS",
    "ARM_FEATURES",
    "ENV_ID",
    "FACTS",
    "FAMILIES",
    "LARGEST",
    "NOT_STARTED",
    "RENDER_FPS",
    "ROUNDING",
    "SMALLER_GAME",
    "Block",
    "Bools",
    "CoopBanditAEC",
    "CoopBanditEnv",
    "Draws",
    "Episodes",
    "Features",
    "Floats",
    "Game",
    "Held",
    "InboxLayout",
    "Ints",
    "Network",
    "Observation",
    "PolicyFactory",
    "Refusal",
    "Rows",
    "Settings",
    "Slots",
    "Stream",
    "action_space",
    "agent_names",
    "as_array",
    "block_bytes",
    "build_policies",
    "check_inbox_size",
    "check_lockstep_size",
    "check_next_round",
    "checked_action",
    "checked_file",
    "checks",
    "collector_paused",
    "derived_seed",
    "draw_arms",
    "end_to_end",
    "feature_space",
    "fresh_seed",
    "games_of",
    "graphs",
    "inboxes_fit",
    "is_batched",
    "is_builtin_adversary",
    "is_number",
    "line_up",
    "load_adversary",
    "load_graph",
    "losses",
    "merged",
    "message_bytes",
    "n_features",
    "network_of",
    "padded_observations",
    "policy_rng",
    "printable",
    "read_actions",
    "read_batch",
    "read_text",
    "round_of",
    "rounds_in_flight",
    "seat_team",
    "team_actions",
    "to_choices",
    "topozoo_files",
    "unbatched",
    "unwrapped",
]
