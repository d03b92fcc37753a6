"""The Moving AI maps whose any-angle optima are published, and those optima."""

import csv

import numpy as np

from hzmp_ompl.formats.queries import read_queries

TOLERANCES = {"arena": 1e-4, "AR0500SR": 1e-6, "AcrosstheCape": 1e-6, "random512-20-0": 1e-6}


def published_queries(data, name):
    """Starts, goals and optimal lengths. `data` is the folder that holds movingai/."""
    folder = data / "movingai"
    queries = read_queries(folder / f"{name}.map.scen", 2)
    if name == "AcrosstheCape":  # the other scenarios list 8-connected lengths
        return queries.starts, queries.goals, queries.listed_lengths
    table = "arena_transcribed.csv" if name == "arena" else f"polyanya_{name}_result.csv"
    lines = (folder / "euclidean" / table).read_text().replace(";", ",").splitlines()
    lengths = np.array([float(row["length"]) for row in csv.DictReader(lines)])
    return queries.starts, queries.goals, lengths
