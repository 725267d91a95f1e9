"""Cooperative adversarial bandits on a network with delays, for PettingZoo and Gymnasium."""

import gymnasium
import pettingzoo

from coop_mab_env.core.features import FeatureTracker
from coop_mab_env.core.feedback import Feedback
from coop_mab_env.core.lies import Lie
from coop_mab_env.core.schedules import MarkovLinks, Schedule
from coop_mab_env.core.seat import Policy, Seat
from coop_mab_env.faces.aec import env
from coop_mab_env.faces.feature_wrapper import FeatureWrapper
from coop_mab_env.faces.parallel import ENV_ID, parallel_env
from coop_mab_env.faces.recorder import Recorder
from coop_mab_env.graphs.contacts import read_contacts
from coop_mab_env.graphs.files import read_graph
from coop_mab_env.losses.adaptive import Hunter
from coop_mab_env.losses.adversary import AdaptiveAdversary, Adversary
from coop_mab_env.losses.files import read_losses
from coop_mab_env.losses.segments import Segments
from coop_mab_env.losses.synthetic import Bernoulli, Blocks, HiddenArm, LateLeader, Phases
from coop_mab_env.losses.table import LossTable
from coop_mab_env.play import Play

__version__ = "0.2.0"  # not from the metadata, which an editable install leaves out of date
__all__ = [
    "AdaptiveAdversary",
    "Adversary",
    "Bernoulli",
    "Blocks",
    "FeatureTracker",
    "FeatureWrapper",
    "Feedback",
    "HiddenArm",
    "Hunter",
    "LateLeader",
    "Lie",
    "LossTable",
    "MarkovLinks",
    "Phases",
    "Play",
    "Policy",
    "Recorder",
    "Schedule",
    "Seat",
    "Segments",
    "env",
    "parallel_env",
    "read_contacts",
    "read_graph",
    "read_losses",
]

pettingzoo.register("parallel", ENV_ID, entry_point="coop_mab_env:parallel_env")
pettingzoo.register("aec", ENV_ID, entry_point="coop_mab_env:env")
gymnasium.register(
    ENV_ID,
    entry_point="coop_mab_env.faces.one_seat:OneSeatEnv",
    vector_entry_point="coop_mab_env.faces.many_seats:make_seats",
)
