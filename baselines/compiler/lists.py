"""Repair numba's lists of arrays, which free an array twice after `pop(0)` and the like.

numba shifts items by copying their bytes, and leaves the old copies behind. It releases such a copy
when its place is next written, although the item may still be in use.
"""

import sys
from typing import Any

from numba.core import cgutils
from numba.cpython.listobj import ListInstance

_copy_items = ListInstance.move


def repair_numbas_lists() -> None:
    ListInstance.move = _move_items


def _move_items(items: Any, target: Any, source: Any, count: Any) -> None:
    """`ListInstance.move`, which also empties the places that it leaves."""
    if not items._datamodel.contains_nrt_meminfo():
        return _copy_items(items, target, source, count)
    builder = items._builder
    # numba's other callers release or return the items that the shift overwrites.
    if sys._getframe(1).f_code.co_name == "setitem_list_slice":
        with cgutils.for_range_slice(builder, target, source, target.type(1)) as (place, _):
            items.decref_value(items.getitem(place))
    _copy_items(items, target, source, count)
    with builder.if_else(builder.icmp_signed("<", target, source)) as (leftwards, rightwards):
        with leftwards:
            items.zfill(builder.add(target, count), builder.add(source, count))
        with rightwards:
            items.zfill(source, target)
