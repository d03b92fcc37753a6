"""A small, sound file of each kind, for fuzz_readers.py to damage."""

import json

import numpy as np
from PIL import Image
from solid_samples import solid_samples

from hzmp_ompl import Ball, Box, FreeSpace, Scene

RING, HOLE = [[1, 1], [4, 1], [4, 4], [1, 4], [1, 1]], [[2, 2], [2, 3], [3, 3], [2, 2]]
SCENE = {
    "version": 1,
    "about": "every shape",
    "low": [0, 0],
    "high": [10, 10],
    "start": [0.5, 0.5],
    "goal": [9, 9],
    "robot_radius": 0,
    "obstacles": [
        {"box": {"low": [5, 1], "high": [6, 7]}},
        {"ball": {"center": [8, 3], "radius": 1}},
        {"polygon": {"shell": RING, "holes": [HOLE]}},
        {"vertices": [[1, 6], [2, 6], [2, 8]]},
        {"halfspaces": {"A": [[1, 0], [0, -1], [-1, 1]], "b": [4, -8, 5]}},
        {"grid": {"rows": ["..#", "..."], "resolution": 5, "origin": [0, 0], "yaw": 0}},
        {"lattice": {"first": [7, 6], "pitch": [1, 1], "counts": [2, 2], "size": [0.2, 0.2]}},
        {"geometry": {"type": "LineString", "coordinates": [[7, 1], [9, 1]]}},
    ],
    "openings": [{"box": {"low": [5, 3], "high": [6, 4]}}],
}
SPATIAL_SCENE = {
    "low": [0, 0, 0],
    "high": [4, 4, 4],
    "obstacles": [
        {"vertices": [[1, 1, 1], [2, 1, 1], [1, 2, 1], [1, 1, 2]]},
        {"halfspaces": {"A": [[1, 1, 1]], "b": [0.5]}},
    ],
}
GEOMETRIES = [
    {"type": "MultiPolygon", "coordinates": [[RING, HOLE]]},
    {"type": "GeometryCollection", "geometries": [{"type": "Point", "coordinates": [5, 5, 0]}]},
    {"type": "MultiLineString", "coordinates": [[[6, 0], [6, 3]]]},
]
GEOJSON = {
    "type": "FeatureCollection",
    "crs": {"type": "name", "properties": {"name": "EPSG:32616"}},
    "features": [{"type": "Feature", "geometry": geometry} for geometry in GEOMETRIES],
}
CONFIG = {
    "version": 1,
    "experiment": {"context": "gap", "planners": ["defaultHZMP"], "numRuns": 2, "seed": 1},
    "context": {"gap": {"type": "SceneFile", "scene": "scene.json", "maxTime": 0.1}},
}
WKT = """SRID=28992;MULTIPOLYGON (((1 1, 4 1, 4 4, 1 4, 1 1), (2 2, 2 3, 3 3, 2 2)))
GEOMETRYCOLLECTION (POINT Z (5 5 0), LINESTRING (6 0, 6 3), POLYGON ((7 0, 9 0, 8 2, 7 0)))
POLYGON EMPTY
"""
TEXTS = {
    "scene.json": json.dumps(SCENE),
    "spatial.json": json.dumps(SPATIAL_SCENE),
    "layer.geojson": json.dumps(GEOJSON),
    "config.json": json.dumps(CONFIG),
    "layer.wkt": WKT,
    "walkable.wkt": WKT,
    "ros.yaml": "image: binary.pgm\nresolution: 0.05\norigin: [-1.0, 2.0, 0.5]\nnegate: 0\n"
    "occupied_thresh: 0.65\nfree_thresh: 0.196\nmode: scale\n",
    "plain.pgm": "P2\n# a comment\n3 2\n255\n254 0 205\n254 254 254\n",
    "grid.map": "type octile\nheight 3\nwidth 4\nmap\n.@..\n..T.\n....\n",
    "grid.scen": "version 1\n0\ta.map\t4\t3\t0\t0\t3\t2\t4.41\n1\ta.map\t4\t3\t1\t2\t2\t0\t5\n",
    "named.csv": 'Trips\nname;start x;start y;goal x;goal y\n"a; b";0,5;1;2;3\nc;4;-5;6e1;7\n',
    "table.wkt": "wkt_geom\tfid\nPolygon ((4 0, 6 0, 6 7, 4 0))\t1\nPoint (1 1)\t2\n",
    "degrees.wkt": "POLYGON ((10 60, 10.02 60, 10.02 60.01, 10 60))\nPOINT (10.03 60)\n",
    "walk.mesh": "mesh\n2\n4 2\n0 0 2 0 -1\n2 0 3 0 1 -1\n2 2 2 1 -1\n0 2 3 -1 1 0\n"
    "3 0 1 3 -1 -1 1\n3 1 2 3 0 -1 -1\n",
    "voxels.3dscen": "version 1\na.3dmap\n1 2 3 4 5 6 5.2 1.0\n0 0 0 1 1 1 1.7 1.0\n",
    "bare.csv": "0.5,1,2,3\n4,-5,6e1,7\n",
}
IMAGES = {"binary.pgm": "L", "alpha.png": "RGBA", "deep.png": "I;16", "palette.gif": "P"}
IMAGES |= {"colour.bmp": "RGB", "grey.jpg": "L"}


def samples(folder):
    """Write the files into `folder`, and return the content of each by its name."""
    for name, text in TEXTS.items():
        (folder / name).write_text(text)
    blocked = np.eye(4, 5, 1, dtype=np.uint8)
    np.save(folder / "cells.npy", blocked)
    for name, mode in IMAGES.items():
        Image.fromarray(254 * (1 - blocked)).convert(mode).save(folder / name)
    scene = Scene([0, 0], [9, 9], [Box([1, 0], [2, 5]), Ball([6, 6], 1)])
    FreeSpace(scene).save(folder / "built.hzmp")
    names = [*TEXTS, *IMAGES, "cells.npy", "built.hzmp"]
    return {name: (folder / name).read_bytes() for name in names} | solid_samples()
