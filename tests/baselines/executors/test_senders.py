"""A Dask worker outlives a sweep, and must carry nothing of it into the next."""

import pytest

from baselines.executors import Task
from baselines.executors.cluster import _run
from baselines.executors.packing import Packer
from baselines.executors.tasks import this_thread
from coop_mab_env import __version__


@pytest.mark.slow
def test_a_class_attribute_that_is_changed_and_changed_back_arrives_each_time():
    class Settings:
        pass

    task, found = Task(lambda settings: settings.rate, (Settings,)), []
    try:
        for sweep, Settings.rate in enumerate([1, 2, 1]):
            parts = Packer().sending(task, lambda parts: parts)
            found.append(_run(__version__, str(sweep), *parts).opened())
    finally:
        vars(this_thread).pop("child").close()
    assert found == [1, 2, 1]
