"""What all sections share: the kinds of value, and faults worded for the user."""

import difflib
from pathlib import PurePath
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictInt,
    ValidationError,
)

from sfcore.errors import InputError, listing, quote


def _as_tuple(value: Any) -> Any:
    return (value,) if isinstance(value, str | int | float) else value


def _as_text(value: Any) -> Any:
    """Ids and periods may be written as numbers or TOML dates."""
    scalar = isinstance(value, int | float) and not isinstance(value, bool)
    return str(value) if scalar or hasattr(value, "isoformat") else value


def _plain(value: Any) -> Any:
    """With numpy's numbers and arrays, pandas' indexes and paths as Python's own numbers, lists and text."""
    if isinstance(value, dict):
        return {_plain(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, PurePath):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _not_blank(value: str) -> str:
    if not value.strip():
        raise ValueError("it is empty")
    return value


Text = Annotated[str, BeforeValidator(_as_text)]
Name = Annotated[Text, AfterValidator(_not_blank)]
Texts = Annotated[tuple[Text, ...], BeforeValidator(_as_tuple)]
Names = Annotated[tuple[Name, ...], BeforeValidator(_as_tuple)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0, lt=1e12)]
Count = Annotated[StrictInt, Field(ge=1, le=10_000_000)]
Seed = Annotated[StrictInt, Field(ge=0)]


class Section(BaseModel):
    """A frozen group of settings that reports its faults as an InputError."""

    model_config = ConfigDict(frozen=True, extra="forbid")
    heading: ClassVar[str]
    # Saved analyses hold a digest of their settings' repr, so a key that project format 1 lacked
    # shows there only when it is set.
    later_keys: ClassVar[tuple[str, ...]] = ()

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**_plain(values))
        except ValidationError as error:
            raise InputError(self._describe(error)) from None

    def __repr_args__(self) -> list[tuple[str | None, Any]]:
        unset = [key for key in self.later_keys if getattr(self, key) == type(self).model_fields[key].default]
        return [(key, value) for key, value in super().__repr_args__() if key not in unset]

    @classmethod
    def _describe(cls, error: ValidationError) -> str:
        faults = error.errors()
        # A misspelt key is also a missing one; the misspelling is the useful half.
        fault = next((each for each in faults if each["type"] == "extra_forbidden"), faults[0])
        key = str(fault["loc"][0]) if fault["loc"] else ""
        if fault["type"] == "extra_forbidden":
            close = difflib.get_close_matches(key, cls.model_fields, 1)
            remedy = f"Did you mean {quote(close[0])}?" if close else f"Use {listing(cls.model_fields, 40)}."
            return f"Unknown key {quote(key)} in {cls.heading}. {remedy}"
        if fault["type"] == "missing" and len(fault["loc"]) == 1:
            return f"{cls.heading} needs the key {quote(key)}. Add it."
        reason = fault["msg"].removeprefix("Value error, ").replace("tuple", "list")
        return f"{quote(key)} in {cls.heading} cannot be {quote(fault['input'])}. {reason}. Correct it."

    def to_dict(self) -> dict[str, Any]:
        """The settings that differ from their defaults, as plain values."""
        return self.model_dump(mode="json", exclude_defaults=True, exclude_none=True)

    @classmethod
    def of(cls, **values: Any) -> Self:
        """From values whose types are not known until they are checked."""
        return cls(**values)

    def replace(self, **changes: Any) -> Self:
        return type(self)(**{**self.to_dict(), **changes})

    def _allow_only(self, allowed: set[str], owner: str) -> None:
        stray = sorted(set(self.to_dict()) - allowed)
        if stray:
            raise InputError(f"{listing(stray)} in {self.heading} does not apply to {owner}. Remove it.")
