"""GeoJSON files."""

from collections.abc import Iterator
from typing import Any

from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.maps.layers import Layer
from hzmp_ompl.formats.text import FilePath, naming, warn
from hzmp_ompl.scene.fields import items
from hzmp_ompl.scene.geojson import geometry_from_geojson


def read_geojson(document: Any, path: FilePath) -> Layer:
    """The geometries of a FeatureCollection, a Feature or a bare geometry."""
    with naming(path):
        found = {name: geometry_from_geojson(part, name) for name, part in _features(document)}
    features = document.get("features", [document]) if isinstance(document, dict) else []
    if circles := sum(map(_is_circle, features if isinstance(features, list) else [])):
        warn(path, f"{circles} points have a radius, which GeoJSON does not define; it is ignored")
    return Layer(found, _declared_crs(document))


def _features(document: Any) -> Iterator[tuple[str, Any]]:
    def kind(value: Any) -> str:
        return str(value.get("type")).strip().lower() if isinstance(value, dict) else ""

    features = {"": document}
    if kind(document) == "featurecollection":
        listed = enumerate(items(document.get("features"), "features"))
        features = {f"features[{i}].": feature for i, feature in listed if feature is not None}
    for prefix, feature in features.items():
        if kind(feature) != "feature":
            yield prefix.rstrip(".") or "geometry", feature
        elif "geometry" not in feature:
            raise InputError(f"{prefix}geometry is missing")
        elif feature["geometry"] not in (None, {}):
            yield f"{prefix}geometry", feature["geometry"]


def _is_circle(feature: Any) -> bool:
    """Map editors save a circle as a point, with its radius among the properties."""
    match feature:
        case {"geometry": {"type": "Point"}, "properties": {"radius": radius}}:
            return bool(radius)
    return False


def _declared_crs(document: Any) -> str:
    """The `crs` member, which GeoJSON had until 2016 and which GDAL still writes."""
    crs = document.get("crs") if isinstance(document, dict) else None
    if isinstance(crs, dict) and isinstance(crs.get("properties"), dict):
        crs = crs["properties"].get("name") or crs["properties"].get("code")
    return str(crs or "")
