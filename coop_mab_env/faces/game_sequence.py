"""One environment that plays another game in each episode."""

from collections.abc import Iterator
from typing import Any

from coop_mab_env.faces.changes import refuse_change
from coop_mab_env.faces.parallel import CoopBanditEnv, unwrapped


class GameSequence(CoopBanditEnv):
    """Takes the next game at each `reset`, unless no round of the present one has been played."""

    def __init__(self, games: Iterator[Any]) -> None:
        self._games = games
        first = self._next()
        super().__init__(first.game, first.settings)

    def reset(self, seed: int | None = None, options: dict | None = None) -> Any:
        if self._episodes is not None and self._episodes.round:
            following = self._next()
            if _sizes(following) != _sizes(self):
                raise ValueError(
                    f"The next game has {_sizes(following)}, but the first had {_sizes(self)}. The "
                    "spaces of an environment cannot change: fix them, as in "
                    'training_games("core", graph="cycle:4").'
                )
            self._set_game(following.game)
        return super().reset(seed, options)

    def _next(self) -> CoopBanditEnv:
        game = next(self._games, None)
        if game is None:
            raise ValueError("No game is left to play. Give endless ones, as itertools.cycle does.")
        refuse_change(game, "A sequence of games", features_count=False)
        return unwrapped(game)


def _sizes(env: CoopBanditEnv) -> str:
    game = env.game
    return (
        f"{game.n_agents} agents, {game.n_arms} arms, message_size={game.message_size} and "
        f"action_type={env.settings.action_type!r}"
    )
