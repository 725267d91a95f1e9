"""Where tasks run. `run_tasks` holds the rules, and each executor only starts a task."""

from baselines.executors.local import Inline, Processes, Threads, worker_count
from baselines.executors.tasks import Executor, Task, run_tasks

__all__ = ["Executor", "Inline", "Processes", "Task", "Threads", "run_tasks", "worker_count"]
