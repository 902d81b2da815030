"""The base of results that read both as objects and as dicts."""

from inspect import get_annotations
from operator import methodcaller
from typing import Any, dataclass_transform


@dataclass_transform(kw_only_default=True, frozen_default=True)
class Fields(dict[str, Any]):
    """A dict whose keys are also typed attributes, so that `result.hits` is `result["hits"]`.

    A subclass declares its fields as a dataclass does, and is made from keywords. A field that is
    left out is no key, and its attribute is None. Declare such a field with `= None`.
    """

    def __init_subclass__(cls) -> None:
        for name in get_annotations(cls):
            setattr(cls, name, property(methodcaller("get", name)))

    def to_dict(self) -> dict[str, object]:
        """Return the fields as plain dicts and values."""
        return {
            name: value.to_dict() if isinstance(value, Fields) else value
            for name, value in self.items()
        }
