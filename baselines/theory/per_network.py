"""Cache a quantity that is computed from a network, for as long as the network lives."""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from coop_mab_env.collector import collector_paused
from coop_mab_env.core.network import Network

T = TypeVar("T")


def once_per_network(compute: Callable[..., T]) -> Callable[..., T]:
    """Every seat asks for the same partition, and must not cost a pass over the graph each."""
    known: WeakKeyDictionary[Network, dict[tuple[Any, ...], T]] = WeakKeyDictionary()
    lock = threading.Lock()

    @functools.wraps(compute)
    def remembered(network: Network, *args: Any) -> T:
        with lock:
            results = known.setdefault(network, {})
            if args not in results:
                with collector_paused():
                    results[args] = compute(network, *args)
            return results[args]

    return remembered
