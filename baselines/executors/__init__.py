"""Run tasks on threads, processes or a cluster. `run_tasks` retries and collects them."""

from baselines.executors.local import Inline, Processes, Threads, worker_count
from baselines.executors.tasks import Executor, Task, run_tasks

__all__ = ["Executor", "Inline", "Processes", "Task", "Threads", "run_tasks", "worker_count"]
