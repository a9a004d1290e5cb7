"""What all requests share."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, StringConstraints


class Spec(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


@dataclass(frozen=True)
class NamesFile:
    """Marks a top-level field that holds a file id, or a list of them, of one of these kinds."""

    kinds: tuple[str, ...]


@dataclass(frozen=True)
class NamesJob:
    """Marks a top-level field that holds the id of a succeeded job of one of these kinds."""

    kinds: tuple[str, ...]


Id = Annotated[str, StringConstraints(min_length=1, max_length=128)]
_LabelName = Annotated[str, StringConstraints(min_length=1, max_length=64)]
_LabelValue = Annotated[str, StringConstraints(max_length=256)]


class Request(Spec):
    """Each kind narrows `kind` to its own name. Validation resolves every option, so a dump shows them all."""

    kind: str
    labels: dict[_LabelName, _LabelValue] = Field({}, max_length=32, description="Your own names for a job")
    webhook: str | None = Field(None, max_length=2048, description="A URL to notify when a job ends")

    def named_files(self) -> Iterator[tuple[str, str, tuple[str, ...]]]:
        """Each file that the request names: field, id and the kinds that the field takes."""
        return self._named(NamesFile)

    def named_jobs(self) -> Iterator[tuple[str, str, tuple[str, ...]]]:
        return self._named(NamesJob)

    def _named(self, marker: Any) -> Iterator[tuple[str, str, tuple[str, ...]]]:
        for name, field in type(self).model_fields.items():
            for mark in field.metadata:
                if isinstance(mark, marker) and (value := getattr(self, name)):
                    for identifier in value if isinstance(value, list) else [value]:
                        yield name, identifier, mark.kinds
