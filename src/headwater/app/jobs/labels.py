"""What a user says about a job. None of it reaches the search, so it can be changed at any time."""

from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from headwater.schema import Schema


def _storable(text: str) -> str | None:
    if "\x00" in text:
        raise ValueError("it holds a null character. Remove it")
    return text if text.strip() else None


def _is_unset(value: object) -> bool:
    return value is None


# YAML reads a name such as 2050, and a bare EPSG code, as a number.
_FROM_NUMBER = BeforeValidator(lambda value: str(value) if type(value) is int else value)
_STORABLE = AfterValidator(_storable)


class Labels(Schema):
    """Null, or a blank, is none."""

    name: Annotated[str, Field(max_length=200), _FROM_NUMBER, _STORABLE] | None = Field(None, exclude_if=_is_unset)
    """Shown in the list, and as the title of the job's page and report."""
    note: Annotated[str, Field(max_length=10_000), _FROM_NUMBER, _STORABLE] | None = Field(None, exclude_if=_is_unset)
    crs: Annotated[str, Field(max_length=1000), _FROM_NUMBER, _STORABLE] | None = Field(None, exclude_if=_is_unset)
    """The model's coordinate system, such as `EPSG:2263`. With it, `design.geojson` is in longitude and latitude."""
