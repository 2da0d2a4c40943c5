"""Request bodies, as curl and browsers send them."""

from typing import Annotated, Any

from fastapi import Depends, Request
from starlette.datastructures import UploadFile
from starlette.types import Message

from headwater.app.jobs.service import Upload
from headwater.documents import MAX_SPEC_BYTES, read_document
from headwater.errors import InputError, TooLargeError


class Body:
    """A raw body, or the parts of a multipart one."""

    def __init__(self, raw: bytes | None, parts: dict[str, Upload]) -> None:
        self.raw, self.parts = raw, parts

    def part(self, name: str) -> Upload:
        """The named part; a raw body stands for whichever part is asked for."""
        if self.raw is not None:
            return Upload("", self.raw)
        if name not in self.parts:
            raise InputError(f"{name}: the form has no such part. With curl, add -F {name}=@path.")
        return self.parts[name]

    def document(self) -> Any:
        """A raw body of JSON or YAML. An empty one is an empty object."""
        if self.raw is None:
            raise InputError("The body must be JSON, and not a form. With curl, use -d in place of -F.")
        return read_document(self.raw, "The body") if self.raw else {}

    def allow(self, *names: str) -> None:
        for name in self.parts.keys() - set(names):
            raise InputError(f"{name}: unknown part of the form. The parts are {' and '.join(names)}.")


async def _read(request: Request) -> Body:
    megabytes = request.app.state.service.settings.max_upload_mb
    limit, received = (megabytes << 20) + MAX_SPEC_BYTES, 0
    too_large = TooLargeError(f"The request is over the {megabytes} MB limit (HEADWATER_MAX_UPLOAD_MB).")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large

    async def receive() -> Message:
        nonlocal received
        message = await request.receive()
        received += len(message.get("body", b""))
        if received > limit:
            raise too_large
        return message

    limited = Request(request.scope, receive)
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return Body(await limited.body(), {})
    parts = {}
    async with limited.form(max_files=8, max_fields=8, max_part_size=MAX_SPEC_BYTES) as form:
        for name, value in form.multi_items():
            if name in parts:
                raise InputError(f"{name}: the form has this part twice. Send one.")
            if isinstance(value, UploadFile):
                parts[name] = Upload(value.filename or "", await value.read())
            else:
                parts[name] = Upload("", value.encode())
    return Body(None, parts)


RequestBody = Annotated[Body, Depends(_read)]
