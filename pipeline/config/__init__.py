"""The keys of a job, and reading and checking job files."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """The base of every part of a job. A key's docstring is its entry in the schema and in the manual."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True, serialize_by_alias=True
    )
