"""Carry out the experiments of a config, and record their runs."""

import dataclasses
import secrets
from pathlib import Path
from typing import Protocol

from hzmp_ompl.benchmark.config.experiment import Experiment, check_queries, read_experiments
from hzmp_ompl.benchmark.config.fields import Fields
from hzmp_ompl.benchmark.config.files import CONFIG_VERSION, Config, merge_patch
from hzmp_ompl.benchmark.results import folders, records
from hzmp_ompl.benchmark.results.pdt_csv import result_paths
from hzmp_ompl.benchmark.results.records import Conditions, Run
from hzmp_ompl.benchmark.running.dispatch import Dispatcher, dispatching
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats import load_scene, save_scene
from hzmp_ompl.formats.text import read_json
from hzmp_ompl.scene.document import scene_to_document


class Progress(Protocol):
    """Is told how a benchmark goes."""

    def begin(self, conditions: Conditions, done: int) -> None:
        """An experiment begins, or resumes after `done` runs."""

    def finish(self, run: Run) -> None:
        """A run has ended, and is on disk."""


def run_benchmark(
    config: Config,
    folder: Path,
    progress: Progress,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    resume: bool = False,
) -> None:
    """Make the runs that `config` asks for and `folder` lacks, and record each as it ends.

    Raises `InputError` if the config is wrong, or `folder` holds other results.
    """
    earlier = folders.read_folder(folder) if resume and folders.has_results(folder) else []
    seed = earlier[0].conditions.seed if earlier else secrets.randbelow(2**31)
    experiments = read_experiments(config, seed)
    for experiment in experiments:
        experiment.notes.extend(check_queries(experiment.context, experiment.validation_time))
    with folders.claimed(folder, resume):
        places = folders.experiment_folders(folder, [e.context.name for e in experiments])
        for experiment, place in zip(experiments, places, strict=True):
            with dispatching(experiment, jobs, scheduler) as dispatcher:
                _carry_out(experiment, place, dispatcher, progress)


def _carry_out(
    experiment: Experiment, folder: Path, dispatcher: Dispatcher, progress: Progress
) -> None:
    conditions = dispatcher.conditions()
    if folders.has_results(folder):
        conditions = _resumed(experiment, conditions, folder)
    folder.mkdir(exist_ok=True)
    save_scene(experiment.context.scene, folder / records.SCENE_FILE)
    records.write_conditions(folder, conditions)
    _write_config(experiment, conditions, folder.resolve())
    done = {(run.planner, run.index) for run in records.read_results(folder).runs}
    progress.begin(conditions, len(done))
    requests = experiment.requests(conditions.planners)
    for run in dispatcher.run_all(r for r in requests if (r.spec.name, r.number) not in done):
        records.append_run(folder, run)
        progress.finish(run)


def _resumed(experiment: Experiment, now: Conditions, folder: Path) -> Conditions:
    """The conditions to go on under. Runs and planners may be added; nothing else may change."""
    before, saved = records.read_results(folder).conditions, folder / folders.CONFIG_FILE
    same = ("context", "queries", "same_queries", "seed", "max_time", "resolution", "robot")
    changes = {f"`{key}`": getattr(before, key) != getattr(now, key) for key in same}
    changes["the OMPL version"] = before.machine["ompl"] != now.machine["ompl"]
    had, has = ([(p.name, p.class_name, p.settings) for p in c.planners] for c in (before, now))
    changes["the list of planners, or an option"] = any(planner not in has for planner in had)
    if saved.exists() and before.context == now.context:
        old, new = (_definitions(c, now.context) for c in (read_json(saved), experiment.config))
        changes["the context's definition"] = old != new
    drawn = load_scene(folder / records.SCENE_FILE)
    changes["the scene"] = scene_to_document(drawn) != scene_to_document(experiment.context.scene)
    for what, changed in changes.items():
        if changed:
            raise InputError(f"cannot resume {folder}: {what} has changed since it was begun")
    records.drop_torn_line(folder)
    return dataclasses.replace(now, started=before.started)


def _definitions(config: Config, context: str) -> list[object]:
    """A context and its objective, but for its note and for where its scene was read from."""
    top = Fields(config)
    settings = top.definition("context", context)
    objective = "objective" in settings and top.definition("objective", settings.text("objective"))
    unsaid = dict.fromkeys(("scene", "walkable", "note"))
    return [merge_patch(dict(settings.values), unsaid), objective and objective.values]


def _write_config(experiment: Experiment, conditions: Conditions, folder: Path) -> None:
    """Write the config as PDT does, but with only the context that ran, on the folder's scene."""
    definition = experiment.config["context"][conditions.context]
    if "scene" in definition:
        definition = merge_patch(definition, {"scene": records.SCENE_FILE, "walkable": None})
    additions = {
        "name": folder.name,
        "planners": [spec.name for spec in conditions.planners],
        "experimentDirectory": str(folder),
        "results": [str(path) for path in result_paths(folder, conditions.queries)],
    }
    config = merge_patch(experiment.config, {"experiment": additions})
    config["context"] = {conditions.context: definition}
    records.write_json(folder / folders.CONFIG_FILE, {"version": CONFIG_VERSION, **config})
