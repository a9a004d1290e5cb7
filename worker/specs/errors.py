"""Errors and warnings. Codes are stable, and always written as literals so that a test can list them."""

from typing import Any

from pydantic import BaseModel, Field


class Notice(BaseModel, frozen=True):
    """A warning: the answer stands, but the user should know this."""

    code: str
    detail: str


class ProblemDocument(BaseModel):
    """An error, as RFC 9457 has it."""

    type: str = "about:blank"
    title: str
    status: int
    code: str = Field(description="Stable name of the kind of fault")
    detail: str = Field(description="The cause and the cure")
    field: str | None = Field(None, description="The request field at fault, such as `regions.0`")


class Problem(Exception):
    """A fault that the user can mend. `detail` names the cause and the cure."""

    def __init__(self, code: str, detail: str, status: int = 422, field: str | None = None) -> None:
        super().__init__(code, detail, status, field)
        self.code, self.detail, self.status, self.field = code, detail, status, field

    def __str__(self) -> str:
        return f"{self.code}: {self.detail}"

    def document(self) -> dict[str, Any]:
        title = self.code.replace("_", " ").capitalize()
        fields = ProblemDocument(title=title, status=self.status, code=self.code, detail=self.detail, field=self.field)
        return fields.model_dump()
