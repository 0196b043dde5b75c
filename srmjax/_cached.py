"""`cached_property`, as Python has it from 3.12.

In 3.11 all the instances of a class share one lock, so fits in separate threads would wait for each other.
"""

import functools
from typing import Any, TypeVar

_T = TypeVar("_T")


class cached_property(functools.cached_property[_T]):
    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is None:
            return self
        return vars(instance).setdefault(self.attrname, self.func(instance))
