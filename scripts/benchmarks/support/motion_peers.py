"""The peers of motion.py. It runs under a Python that has them, and imports nothing of ours.

python motion_peers.py NAME IN.pickle OUT.pickle
"""

import contextlib
import io
import pickle
import sys
import time

import numpy as np


def least_time(work, runs=3):
    """The result of some work, and the least CPU time that it took."""
    seconds = []
    for _ in range(runs):
        began = time.process_time()
        result = work()
        seconds.append(time.process_time() - began)
    return result, min(seconds)


def pydecomp(points, path, box):
    import pydecomp

    decompose = getattr(pydecomp, f"convex_decomposition_{len(box)}D")
    points, path, box = np.array(points), np.array(path), np.array([box])
    (A, b), seconds = least_time(lambda: decompose(points, path, box))
    return [
        (rows.tolist(), sides.ravel().tolist()) for rows, sides in zip(A, b, strict=True)
    ], seconds


def fastpathplanning(low, high, start, goal, speed, acceleration):
    """The shortest duration of three costs, scaled to the limits, and the least time of any."""
    import fastpathplanning as fpp

    durations, times, rest = [], [], {1: np.zeros(len(start))}
    safe = fpp.SafeSet(np.array(low), np.array(high), verbose=False)
    ends, total = (np.array(start), np.array(goal)), 10.0
    for weights in ([0, 1], [1, 1], [1, 0.1]):
        with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(Exception):
            arguments = safe, *ends, total, weights, rest, rest, False
            curve, seconds = least_time(lambda: fpp.plan(*arguments), 1)  # noqa: B023
            velocity, when = curve.derivative(), np.linspace(0, total * (1 - 1e-9), 150)
            peaks = [
                max(np.linalg.norm(f(t)) for t in when) for f in (velocity, velocity.derivative())
            ]
            durations.append(float(total * max(peaks[0] / speed, (peaks[1] / acceleration) ** 0.5)))
            times.append(seconds)
    return (min(durations), min(times)) if times else None


def toppra(path, speed, acceleration):
    """The duration on a cubic spline through the path, the time taken, and points of the spline."""
    import toppra as ta

    def work():
        places = np.append(0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1)))
        spline = ta.SplineInterpolator(places, path)
        limits = [
            ta.constraint.JointVelocityConstraint(np.array(speed)),
            ta.constraint.JointAccelerationConstraint(np.array(acceleration)),
        ]
        solver = ta.algorithm.TOPPRA(limits, spline, parametrizer="ParametrizeConstAccel")
        return solver.compute_trajectory(), spline, places[-1]

    (motion, spline, length), seconds = least_time(work)
    return motion and (
        float(motion.duration),
        seconds,
        spline(np.linspace(0, length, 1000)).tolist(),
    )


if __name__ == "__main__":
    name, source, target = sys.argv[1:]
    with open(source, "rb") as jobs, open(target, "wb") as answers:
        pickle.dump([globals()[name](*job) for job in pickle.load(jobs)], answers)
