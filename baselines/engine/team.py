"""A policy with its parameters, seated in a game."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from baselines.engine.resolve import check_parameters, resolve_policy, unwrap
from baselines.policies.catalog import builtin_name
from coop_mab_env import Policy
from coop_mab_env.faces.parallel import CoopBanditEnv, agent_names, unwrapped
from coop_mab_env.faces.teams import Lineup, line_up, seat_team


@dataclass(frozen=True)
class Team:
    lineup: Lineup
    params: Mapping[str, Any]

    @classmethod
    def of(cls, policy: Any, params: Mapping[str, Any], n_agents: int) -> "Team":
        lineup = line_up(policy, agent_names(n_agents), resolve_policy)
        if len(lineup) == 1:
            factory, params = unwrap(lineup[0][0], params)
            lineup = [(factory, lineup[0][1])]
        for factory, _ in lineup:
            check_parameters(factory, params)
        return cls(lineup, params)

    @property
    def builtin(self) -> Any:
        """The built-in class that every agent plays, if there is one."""
        factory = self.lineup[0][0]
        return factory if len(self.lineup) == 1 and builtin_name(factory) else None

    def seated(self, env: CoopBanditEnv) -> dict[str, Policy]:
        return seat_team(self.lineup, env, self.params)


def make_team(policy: Any, env: Any, **params: Any) -> dict[str, Policy]:
    """Build `{agent: policy}` for one episode of `env`. Teams mix by merging these dicts.

    Args:
        policy: A built-in name, `file.py:Class`, `module:Class`, a trained model or its `.zip`,
            any factory called as `factory(seat, **params)`, or `{agent: policy}` with "*" for
            everyone else.
    """
    game_env = unwrapped(env)
    return Team.of(policy, params, game_env.game.n_agents).seated(game_env)
