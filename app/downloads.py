"""Send a file, or ranges of it."""

import os
from pathlib import Path
from typing import Any
from urllib.parse import quote

from starlette.responses import FileResponse
from starlette.types import Message, Receive, Scope, Send

from app.problems import problem_response
from worker.specs.errors import Problem

RANGE_RESPONSES: dict[int | str, Any] = {206: {"description": "The ranges that were asked for", "content": {"*/*": {}}}}


def attachment(name: str) -> dict[str, str]:
    quoted = quote(name, safe="")
    parameter = f'filename="{name}"' if quoted == name else f"filename*=utf-8''{quoted}"
    return {"Content-Disposition": f"attachment; {parameter}"}


def download(path: Path, media_type: str, name: str) -> FileResponse:
    return _Download(path, headers=attachment(name), media_type=media_type, stat_result=os.stat(path))


class _Download(FileResponse):
    chunk_size = 1 << 20

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal: list[Message] = []

        async def send_unless_refused(message: Message) -> None:
            if refusal or message.get("status", 200) >= 400:
                refusal.append(message)
            else:
                await send(message)

        await super().__call__(scope, receive, send_unless_refused)
        if refusal:
            size = self.headers["content-length"]
            detail = f"Range must be like bytes=0-99, and start within the file's {size} bytes."
            response = problem_response(Problem("invalid_range", detail, refusal[0]["status"]))
            response.headers["Content-Range"] = f"bytes */{size}"
            await response(scope, receive, send)
