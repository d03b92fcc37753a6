"""The peers of maps.py. They need numpy 1, so this runs in an environment of its own.

    python map_peers.py PEER < work.json

Prints the seconds for building and for all queries, and each path. A peer first solves a small
problem, so that its imports and its compilation are not counted.
"""

import json
import sys
import time

import numpy as np


def extremitypathfinder(work):
    from extremitypathfinder import PolygonEnvironment

    (x0, y0), (x1, y1) = work["low"], work["high"]
    world = PolygonEnvironment()
    world.store([(x0, y0), (x1, y0), (x1, y1), (x0, y1)], [ring[::-1] for ring in work["shapes"]])

    def path(start, goal):
        return world.find_shortest_path(start, goal, verify=False)[0]

    return path


def pyvisgraph(work):
    from pyvisgraph import Point, VisGraph

    graph = VisGraph()
    graph.build([[Point(*corner) for corner in ring] for ring in work["shapes"]], status=False)

    def path(start, goal):
        return [(point.x, point.y) for point in graph.shortest_path(Point(*start), Point(*goal))]

    return path


def fastpathplanning(work):
    from fastpathplanning import SafeSet
    from fastpathplanning.polygonal import iterative_planner

    boxes = np.array(work["shapes"])
    safe = SafeSet(boxes[:, 0], boxes[:, 1], verbose=False)

    def path(start, goal):  # the first phase of its `plan`, without the smoothing
        start, goal = np.array(start), np.array(goal)
        sequence = safe.G.shortest_path(goal)[0](start)[0]
        return iterative_planner(safe.B, start, goal, sequence, verbose=False)[1]

    return path


def measure(peer, work):
    began = time.perf_counter()
    path = peer(work)
    built = time.perf_counter()
    paths = [path(tuple(start), tuple(goal)) for start, goal in work["queries"]]
    ended = time.perf_counter()
    paths = [np.array(points, float).tolist() for points in paths]
    return {"build": built - began, "queries": ended - built, "paths": paths}


if __name__ == "__main__":
    peers = {peer.__name__: peer for peer in (extremitypathfinder, pyvisgraph, fastpathplanning)}
    small, large = json.load(sys.stdin)
    measure(peers[sys.argv[1]], small)
    print(json.dumps(measure(peers[sys.argv[1]], large)))
