"""The web page. Its routes are private, so they are not in the OpenAPI document."""

from fastapi import APIRouter

from app.web import assets, forms, viewer

router = APIRouter(include_in_schema=False)
for module in (assets, forms, viewer):
    router.include_router(module.router)
