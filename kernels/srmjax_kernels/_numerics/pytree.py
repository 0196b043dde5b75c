"""Frozen dataclasses that pass through jit and vmap."""

import dataclasses
from typing import Any, TypeVar, dataclass_transform

import jax

_T = TypeVar("_T")


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
def pytree(cls: type[_T]) -> type[_T]:
    """Fields whose metadata says "static" key the compilation; the rest are arrays.

    `jax.tree_util.register_dataclass` will not do: in JAX 0.10 its structures compare equal across
    classes with the same number of fields, so now and then jit runs one class's code for another.
    """
    made: Any = dataclasses.dataclass(frozen=True)(cls)
    static = [field.name for field in dataclasses.fields(made) if field.metadata.get("static")]
    arrays = [field.name for field in dataclasses.fields(made) if field.name not in static]

    def flatten(self: Any) -> tuple[list[Any], tuple[Any, ...]]:
        return [*map(vars(self).get, arrays)], (*map(vars(self).get, static),)

    def unflatten(fixed: tuple[Any, ...], leaves: Any) -> Any:
        self = object.__new__(made)  # a frozen class's own constructor is slow, and every call passes here
        vars(self).update(zip(static + arrays, (*fixed, *leaves), strict=True))
        return self

    jax.tree_util.register_pytree_node(made, flatten, unflatten)
    return made
