"""About the service itself."""

from typing import Literal

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import BaseModel, Field

from app.context import Calling, Service
from worker.runtime.requests import all_kinds
from worker.runtime.steps import versions
from worker.specs.errors import Problem

router = APIRouter(tags=["service"])


class Health(BaseModel):
    status: Literal["ok"] = "ok"


class Readiness(Health):
    workers: int = Field(description="On all hosts. Without one, files and jobs are accepted, and wait")


class Access(BaseModel):
    keys_required: bool
    project: str | None = Field(description="The caller's; null if a key is required, and none that works was sent")


class KindInfo(BaseModel):
    description: str
    formats: list[str]


class ServiceInfo(BaseModel):
    """GA4GH service-info 1.0, with this service's kinds and limits."""

    id: str
    name: str
    type: dict[str, str]
    description: str
    organization: dict[str, str]
    documentationUrl: str
    version: str
    kinds: dict[str, KindInfo]
    limits: dict[str, int | float]


@router.get("/healthz")
async def healthz() -> Health:
    """The API is alive."""
    return Health()


@router.get("/readyz")
def readyz(request: Request) -> Readiness:
    """The kernels are compiled and the queue answers."""
    service: Service = request.app.state.service
    if not service.is_started():
        raise Problem("starting", "The kernels are being compiled. That happens once, and takes a minute or two.", 503)
    return Readiness(workers=service.backend.broker.count_workers())


@router.get("/v1/auth")
async def get_access(request: Request) -> Access:
    """Whether keys are required, and whose the one that was sent is. This route needs none."""
    project = getattr(request.state, "project", None)
    return Access(keys_required=request.app.state.service.requires_keys(), project=project)


@router.get("/service-info", name="get_service_info_at_root")
@router.get("/v1/service-info")
async def get_service_info(caller: Calling) -> ServiceInfo:
    settings, address = caller.settings, str(caller.request.base_url)
    kinds = all_kinds().items()
    return ServiceInfo(
        id=f"genocall.{caller.store.id}",
        name="genocall",
        type={"group": "genocall", "artifact": "genocall", "version": "1.0.0"},
        description="Variant calling as an HTTP service",
        organization={"name": settings.organization, "url": settings.organization_url or address},
        documentationUrl=f"{address}docs",
        version=versions()["genocall"],
        kinds={name: KindInfo(description=kind.description, formats=list(kind.formats)) for name, kind in kinds},
        limits=settings.limits(),
    )


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def get_metrics(caller: Calling) -> Response:
    """For Prometheus. The figures cover all projects, and name none."""
    return Response(caller.service.metrics.text(), media_type=CONTENT_TYPE_LATEST)
