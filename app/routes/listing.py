"""The parameters that the lists of files and of jobs share."""

from datetime import UTC, datetime

from pydantic import BaseModel, ConfigDict, Field

from worker.store.journal import timestamp


class ListParameters(BaseModel):
    model_config = ConfigDict(extra="forbid")

    kind: str | None = None
    created_after: datetime | None = Field(None, description="RFC 3339; UTC if it has no offset")
    created_before: datetime | None = None
    limit: int = Field(100, ge=1, le=1000)
    cursor: str | None = Field(None, description="As in the last page's `next`")

    def times(self) -> tuple[str | None, str | None]:
        return _bound(self.created_after), _bound(self.created_before)


def _bound(moment: datetime | None) -> str | None:
    if moment is None:
        return None
    # Shifting the calendar's first or last day to UTC would overflow.
    if not 1970 <= moment.year < 9999:
        moment = datetime(min(max(moment.year, 1970), 9999), 1, 1)
    return timestamp(moment if moment.tzinfo else moment.replace(tzinfo=UTC))
