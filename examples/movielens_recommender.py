"""The paper's peer-to-peer recommender: each peer suggests a genre for the next liked movie.

Usage: python movielens_recommender.py FOLDER

FOLDER is MovieLens's ml-latest-small, which you download from GroupLens under its conditions
(F. M. Harper and J. A. Konstan, The MovieLens Datasets: History and Context, 2015).
"""

import sys
from pathlib import Path

import pandas as pd

from baselines import simulate
from coop_mab_env import parallel_env

ROUNDS = 10_000
LIKED_STARS = 4


def genre_losses(folder: Path) -> pd.DataFrame:
    """A row for each liked movie, in order of time; a genre's loss is 0 if the movie has it."""
    movies = pd.read_csv(folder / "movies.csv", index_col="movieId")
    genres = movies.genres.str.get_dummies().drop(columns="(no genres listed)", errors="ignore")
    ratings = pd.read_csv(folder / "ratings.csv")
    liked = ratings[ratings.rating >= LIKED_STARS].sort_values(["timestamp", "userId", "movieId"])
    return 1 - genres.loc[liked.movieId[:ROUNDS]]


if __name__ == "__main__":
    folder = Path(sys.argv[1] if sys.argv[1:] else ".")
    if not all((folder / name).is_file() for name in ("movies.csv", "ratings.csv")):
        sys.exit(f"{folder} lacks movies.csv or ratings.csv. Name the unpacked MovieLens folder.")
    losses = genre_losses(folder)
    print(f"{len(losses):,} rounds, {losses.shape[1]} genres; the best is {losses.sum().idxmin()}")
    env = parallel_env(graph="karate", delay=2, losses=losses)
    for policy in ("exp3", "tsallis-inf", "cftrl", "dftrl", "adaptive-ftrl", "coop-thompson"):
        result = simulate(policy, env, runs=30)
        print(
            "{:14} regret {:.0f} ({:.0f} to {:.0f})".format(
                policy, result.mean_regret, *result.interval
            )
        )
