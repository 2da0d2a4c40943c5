"""/v1/networks"""

from dataclasses import replace
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from fastapi.responses import JSONResponse

from headwater.app.api import openapi
from headwater.app.api.bodies import RequestBody
from headwater.app.api.downloads import download
from headwater.app.dependencies import Crs, Limit, Offset, TheService
from headwater.app.studies.coordinates import Globe
from headwater.app.studies.geojson import on_the_globe
from headwater.app.views import Network, Page
from headwater.schema import Schema

router = APIRouter(prefix="/v1/networks", tags=["networks"])


class GeoJsonResponse(JSONResponse):
    media_type = "application/geo+json"


class Geometry(Schema):
    type: Literal["Point", "LineString"]
    coordinates: list[float] | list[list[float]]


class Feature(Schema):
    type: Literal["Feature"]
    geometry: Geometry | None
    """Null where the model gives no coordinates."""
    properties: dict[str, str | float]
    """`element` (`node` or `link`), `id` and `kind`; for a link, `from`, `to` and `length` too."""


class FeatureCollection(Schema):
    type: Literal["FeatureCollection"]
    features: list[Feature]


@router.post(
    "",
    status_code=201,
    responses={200: {"model": Network, "description": "These bytes were uploaded before."}},
    openapi_extra=openapi.NETWORK_BODY,
)
def upload_network(
    service: TheService,
    body: RequestBody,
    response: Response,
    name: Annotated[str, Query(description="A name for a file sent as the raw body.")] = "",
) -> Network:
    """Upload a model as the multipart part `file`, or as the raw body. The same bytes always get the same id."""
    upload = body.part("file")
    body.allow("file")
    network, is_new = service.add_network(replace(upload, name=name or upload.name))
    response.status_code = 201 if is_new else 200
    response.headers["Location"] = f"/v1/networks/{network.id}"
    return network


@router.get("")
def list_networks(service: TheService, limit: Limit = 50, offset: Offset = 0) -> Page[Network]:
    """List your networks, newest first."""
    return service.networks(limit, offset)


@router.get("/{network_id}")
def get_network(service: TheService, network_id: str) -> Network:
    return service.network(network_id)


@router.get("/{network_id}/file", response_class=Response, responses=openapi.FILE_RESPONSE)
def get_network_file(service: TheService, network_id: str) -> Response:
    """The upload, byte for byte."""
    upload = service.network_file(network_id)
    return download(upload.name, "application/octet-stream", upload.content)


@router.get("/{network_id}/geojson", response_class=GeoJsonResponse, response_model=FeatureCollection)
def get_network_geojson(service: TheService, network_id: str, crs: Crs = "") -> Response:
    """Nodes and links in the model's own coordinates, or with `crs` in longitude and latitude."""
    model = service.model(network_id)
    document = model.layout.geojson()
    return GeoJsonResponse(on_the_globe(document, Globe(crs, model)) if crs else document)


@router.delete("/{network_id}", status_code=204)
def delete_network(service: TheService, network_id: str) -> None:
    """Delete a network. This is refused with 409 while jobs use it."""
    service.delete_network(network_id)
