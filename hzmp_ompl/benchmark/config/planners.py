"""PDT's planner types and options, and the OMPL class and setter behind each."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from hzmp_ompl.benchmark.config.fields import Fields, printable, quote

PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#777777", "#332288")
_LEAST_CONTRAST = 90  # in RGB; PDT's two greens are 62 apart, and look alike in thin lines

_FLAG = Fields.flag
_POSITIVE = Fields.positive
_FRACTION = partial(Fields.number, least=0.0, most=1.0)
_NON_NEGATIVE = partial(Fields.number, least=0.0)
_COUNT = partial(Fields.integer, least=1, most=2**31 - 1)
_Options = dict[str, tuple[str, Callable[[Fields, str], Any]]]  # option: (setter, reader)

_RANGE: _Options = {"maxEdgeLength": ("setRange", _POSITIVE)}
_TREE: _Options = {**_RANGE, "goalBias": ("setGoalBias", _FRACTION)}
_INTERMEDIATE: _Options = {"addIntermediateStates": ("setIntermediateStates", _FLAG)}
_REWIRING: _Options = {
    **_TREE,
    "useKNearest": ("setKNearest", _FLAG),
    "rewireFactor": ("setRewireFactor", _POSITIVE),
    "numSamplingAttempts": ("setNumSamplingAttempts", _COUNT),
    "enableSampleRejection": ("setSampleRejection", _FLAG),
}
_RRT_STAR: _Options = {
    **_REWIRING,
    "delayCollisionChecks": ("setDelayCC", _FLAG),
    "useAdmissibleCostToCome": ("setAdmissibleCostToCome", _FLAG),
}
_BIT_STAR: _Options = {
    "useKNearest": ("setUseKNearest", _FLAG),
    "rewireFactor": ("setRewireFactor", _POSITIVE),
    "samplesPerBatch": ("setSamplesPerBatch", _COUNT),
    "enablePruning": ("setPruning", _FLAG),
    "pruningThreshold": ("setPruneThresholdFraction", _FRACTION),
    "useJustInTimeSampling": ("setJustInTimeSampling", _FLAG),
    "dropSamplesOnPrune": ("setDropSamplesOnPrune", _FLAG),
    "stopOnSolutionImprovement": ("setStopOnSolnImprovement", _FLAG),
}
_TWO_WAY: _Options = {
    "useKNearest": ("setUseKNearest", _FLAG),
    "batchSize": ("setBatchSize", _COUNT),
    "enablePruning": ("enablePruning", _FLAG),
    "trackApproximateSolutions": ("trackApproximateSolutions", _FLAG),
}
_EIT_STAR: _Options = {
    **_TWO_WAY,
    "radiusFactor": ("setRadiusFactor", _POSITIVE),
    "numInitialCollisionChecks": ("setInitialNumberOfSparseCollisionChecks", _COUNT),
    "startGoalPruningThreshold": ("setStartGoalPruningThreshold", _COUNT),
}
_OPTIONS: dict[str, _Options] = {
    "ABITstar": {
        **_BIT_STAR,
        "initialInflation": ("setInitialInflationFactor", _POSITIVE),
        "inflationParameter": ("setInflationScalingParameter", _NON_NEGATIVE),
        "truncationParameter": ("setTruncationScalingParameter", _NON_NEGATIVE),
    },
    "AORRTC": _RANGE,
    "AITstar": {**_TWO_WAY, "rewireFactor": ("setRewireFactor", _POSITIVE)},
    "BITstar": _BIT_STAR,
    "EIRMstar": _EIT_STAR,
    "EITstar": _EIT_STAR,
    "FMTstar": {
        "numSamples": ("setNumSamples", _COUNT),
        "useKNearest": ("setNearestK", _FLAG),
        "radiusFactor": ("setRadiusMultiplier", _POSITIVE),
        "useCollisionDetectionCache": ("setCacheCC", _FLAG),
        "useHeuristics": ("setHeuristics", _FLAG),
        "useMoreSamplesIfUnsuccessful": ("setExtendedFMT", _FLAG),
    },
    "InformedRRTstar": _RRT_STAR,
    "LBTRRT": {**_TREE, "approximationFactor": ("setApproximationFactor", _NON_NEGATIVE)},
    "LazyPRMstar": _RANGE,
    "PRMstar": {},
    "RRT": {**_TREE, **_INTERMEDIATE},
    "RRTConnect": {**_RANGE, **_INTERMEDIATE},
    "RRTsharp": {
        **_REWIRING,
        "variant": ("setVariant", partial(Fields.integer, most=3)),
        "epsilon": ("setEpsilon", _NON_NEGATIVE),
    },
    "RRTstar": _RRT_STAR,
    "SPARStwo": {
        "stretchFactor": ("setStretchFactor", _POSITIVE),
        "sparseDeltaFraction": ("setSparseDeltaFraction", _FRACTION),
        "denseDeltaFraction": ("setDenseDeltaFraction", _FRACTION),
        "maxFailures": ("setMaxFailures", _COUNT),
    },
}
_TAKE_REGIONS = ("HZMP", "LBTRRT", "LazyPRMstar", "RRT", "RRTConnect", "RRTsharp", "RRTstar")
_HZMP_COUNTS = (
    *("iterations", "probe_budget", "check_factor"),
    *("samples", "sequences", "hop_limit", "max_iterations", "threads"),
)
_CLASS_NAMES = {"FMTstar": "FMT", "EIRMstar": "EITstar"}


@dataclass(frozen=True)
class PlannerSpec:
    """A planner of an experiment.

    Attributes:
        name: Its name in the config.
        class_name: Its class in `ompl.geometric`, or "HZMP".
        settings: For HZMP its keyword arguments and `bare_checker`; else the value for each setter.
        label: Its name in the report.
        color: "#rrggbb".
        anytime: Whether it goes on to improve its first path.
    """

    name: str
    class_name: str
    settings: dict[str, Any]
    label: str
    color: str
    anytime: bool

    @property
    def has_geometry(self) -> bool:
        """Whether it is given the obstacles, and not only a validity checker."""
        return self.class_name == "HZMP" and not self.settings.get("bare_checker")

    @property
    def takes_regions(self) -> bool:
        """Whether it can plan to a `GoalSpace`. The others hang, listing all of its states."""
        return self.class_name in _TAKE_REGIONS


def read_planners(
    config: Fields, names: list[str], dimension: int
) -> tuple[list[PlannerSpec], list[str]]:
    """Return the planners called `names`, with distinct labels and colours, and warnings."""
    planners: list[PlannerSpec] = []
    notes: list[str] = []
    for name in names:
        definition = config.definition("planner", name)
        kind = definition.choice("type", ["HZMP", *_OPTIONS])
        options = definition.section("options", optional=True)
        ours, class_name = kind == "HZMP", _CLASS_NAMES.get(kind, kind)
        settings = _keywords(options) if ours else _setters(kind, options, dimension, notes)
        label, color = _looks(name, definition.section("report", optional=True), config, planners)
        anytime = definition.flag("isAnytime", True)
        planners.append(PlannerSpec(name, class_name, settings, label, color, anytime))
        notes += [f"{place} is not used" for place in definition.unread()]
    return planners, notes


def _keywords(options: Fields) -> dict[str, Any]:
    """Return HZMP's keyword arguments. Options may be in camelCase, like PDT's own."""
    if "seed" in options:
        raise options.error("seed", "is drawn anew for each run; set experiment.seed")
    keywords: dict[str, Any] = {
        "variant": options.choice("variant", ("default", "paper"), "default")
    }
    for key in options.values:
        keyword = re.sub(r"(?<=[a-z])([A-Z])", r"_\1", key).lower()
        if keyword in _HZMP_COUNTS:
            keywords[keyword] = options.integer(key, most=2**31 - 1)
        elif keyword == "bare_checker":
            keywords[keyword] = options.flag(key)
    return keywords


def _setters(kind: str, options: Fields, dimension: int, notes: list[str]) -> dict[str, Any]:
    # OMPL's EIRM* is its EIT* with this one switch thrown, and only EIT* is bound.
    settings: dict[str, Any] = {"enableMultiquery": True} if kind == "EIRMstar" else {}
    for key, (setter, read) in _OPTIONS[kind].items():
        if key not in options:
            continue
        if not isinstance(options.get(key), dict):
            settings[setter] = read(options, key)
        elif f"{dimension}d" in options.get(key):
            by_dimension = Fields(options.get(key), options.place(key))
            settings[setter] = read(by_dimension, f"{dimension}d")
        else:
            notes.append(f"{options.place(key)} has no {dimension}d entry; OMPL's default stands")
    unknown = [key for key in options.values if key not in _OPTIONS[kind] and key != "none"]
    options.ignore("none", *unknown)  # "none" is PDT's placeholder
    if unknown:
        listed = printable(", ".join(unknown))
        notes.append(f"{options.where}: OMPL's {kind} has no way to set {listed}")
    return settings


def _looks(name: str, report: Fields, config: Fields, others: list[PlannerSpec]) -> tuple[str, str]:
    label = printable(report.text("name", name))
    if any(other.label == label for other in others):
        label = f"{label} ({printable(name)})"
    wanted = [_color(report, config)] if "color" in report else []
    taken = [bytes.fromhex(other.color[1:]) for other in others]

    def contrast(color: str) -> float:
        return min([_LEAST_CONTRAST, *(math.dist(bytes.fromhex(color[1:]), t) for t in taken)])

    return label, max(filter(None, (*wanted, *PALETTE)), key=contrast)


def _color(report: Fields, config: Fields) -> str | None:
    """Return the colour that `report` names, or None where the config defines none such."""
    colors = config.section("report", optional=True).section("colors", optional=True)
    name = report.text("color")
    if name not in colors:
        return name.lower() if re.fullmatch("#[0-9a-fA-F]{6}", name) else None
    channels = colors.vector(name, 3, least=0.0)
    if channels.max() > 255:
        raise colors.error(name, f"must be three numbers up to 255, not {quote(colors.get(name))}")
    return "#" + "".join(f"{round(channel):02x}" for channel in channels)
