import numpy as np


def counted(observation, n_arms):
    heard = observation["mask"] == 1
    return np.bincount(observation["arm"][heard], observation["loss"][heard], n_arms)
