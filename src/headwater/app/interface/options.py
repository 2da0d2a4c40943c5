"""Settings from a function's arguments or a command's options."""

from typing import Any

from pydantic import ValidationError

from headwater.app.settings import Settings
from headwater.errors import InputError
from headwater.schema import explain


def settings_from(**options: Any) -> Settings:
    """An option that is None is left to its HEADWATER_* variable, or else to its default."""
    try:
        return Settings(**{name: value for name, value in options.items() if value is not None})
    except ValidationError as error:
        raise InputError(f"An option or HEADWATER_* variable is wrong. {explain(error.errors(), None)}") from None
