"""Carry out the experiments of a config, and write their results."""

import dataclasses
import secrets
import time
from collections.abc import Iterator
from pathlib import Path
from random import Random

from hzmp_ompl.benchmark import dispatch, folders, records
from hzmp_ompl.benchmark.config import CONFIG_VERSION, Config, merge_patch
from hzmp_ompl.benchmark.experiment import Experiment, read_experiments
from hzmp_ompl.benchmark.planners import Entrant
from hzmp_ompl.benchmark.raw_csv import result_paths
from hzmp_ompl.benchmark.records import Run, Terms
from hzmp_ompl.benchmark.section import Section
from hzmp_ompl.benchmark.trials import Capabilities, Setup, Trial
from hzmp_ompl.benchmark.validation import validate
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats import load_scene, save_scene
from hzmp_ompl.formats.text import read_json
from hzmp_ompl.scene.document import scene_to_document


class Watcher:
    """Is told how a benchmark goes. This one does nothing about it."""

    def warn(self, note: str) -> None:
        """Something is not as the config asked."""

    def begin(self, context: str, done: int, total: int) -> None:
        """An experiment of `total` runs begins, or resumes after `done` of them."""

    def finish(self, run: Run) -> None:
        """A run has ended, and is on disk."""


def run_benchmark(
    config: Config,
    folder: Path,
    watcher: Watcher,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    resume: bool = False,
) -> None:
    """Make the runs that `config` asks for and `folder` lacks, and record each as it ends.

    Raises:
        InputError: The config is wrong, or `folder` holds other results.
    """
    earlier = folders.read_folder(folder) if resume and folders.has_results(folder) else []
    experiments = read_experiments(config, earlier[0].terms.seed if earlier else _new_seed())
    for experiment in experiments:
        experiment.notes.extend(validate(experiment.context, experiment.validation_time))
    with folders.claimed(folder, resume):
        places = folders.experiment_folders(folder, [e.context.name for e in experiments])
        for experiment, place in zip(experiments, places, strict=True):
            setup = make_setup(experiment)
            workers = (
                dispatch.cluster(setup, scheduler) if scheduler else dispatch.local(setup, jobs)
            )
            with workers as dispatcher:
                _carry_out(experiment, place, dispatcher, watcher)


def make_setup(experiment: Experiment) -> Setup:
    """Return what the workers need to know of an experiment."""
    return Setup(
        secrets.token_hex(8),
        experiment.context,
        experiment.entrants,
        experiment.log_period,
        experiment.hang_timeout,
    )


def make_trials(experiment: Experiment, entrants: list[Entrant]) -> Iterator[Trial]:
    """Yield the runs, round by round. Each round shuffles the planners."""
    for index in range(experiment.runs):
        random = Random(f"{experiment.seed} run {index}")
        queries = experiment.queries(index)
        for entrant in random.sample(entrants, len(entrants)):
            seed = random.randrange(1, 2**31)
            yield Trial(entrant, index, seed, queries, experiment.context.max_time)


def _new_seed() -> int:
    return secrets.randbelow(2**31)


def _carry_out(
    experiment: Experiment, folder: Path, dispatcher: dispatch.Dispatcher, watcher: Watcher
) -> None:
    terms = _terms(experiment, dispatcher.capabilities())
    for note in terms.notes:
        watcher.warn(note)
    if not terms.entrants:
        raise InputError("the installed OMPL bindings have none of the planners asked for")
    if folders.has_results(folder):
        terms = _resumed(experiment, terms, folder)
    _write_inputs(experiment, terms, folder)
    done = {(run.planner, run.index) for run in records.read_results(folder).runs}
    watcher.begin(terms.context, len(done), terms.runs * len(terms.entrants))

    def record(run: Run) -> None:
        records.append_run(folder, run)
        watcher.finish(run)

    trials = make_trials(experiment, terms.entrants)
    dispatcher.run_all((t for t in trials if (t.entrant.name, t.index) not in done), record)


def _terms(experiment: Experiment, capabilities: Capabilities) -> Terms:
    context = experiment.context
    skipped = [e.name for e in experiment.entrants if e.name not in capabilities.available]
    moot = tuple(f"{Section({}, 'planner').place(name)}." for name in skipped)
    return Terms(
        context=context.name,
        entrants=[e for e in experiment.entrants if e.name in capabilities.available],
        runs=experiment.runs,
        queries=len(context.queries),
        max_time=context.max_time,
        resolution=context.resolution,
        log_period=experiment.log_period,
        seed=experiment.seed,
        same_queries=not experiment.regenerate_queries,
        started=time.strftime("%Y-%m-%d %H:%M:%S"),
        machine=capabilities.machine,
        notes=[note for note in experiment.notes if not note.startswith(moot)] + capabilities.notes,
    )


def _resumed(experiment: Experiment, terms: Terms, folder: Path) -> Terms:
    """Return the terms to go on under. Only the number of runs may differ from before."""
    before = records.read_results(folder).terms
    changes = {
        "the context": (before.context, before.queries, before.same_queries)
        != (terms.context, terms.queries, terms.same_queries),
        "the seed": before.seed != terms.seed,
        "the OMPL version": before.machine["ompl"] != terms.machine["ompl"],
        "the list of planners, or an option": _essence(before) != _essence(terms),
    }
    if (folder / "config.json").exists() and before.context == terms.context:
        saved = _definitions(read_json(folder / "config.json"), terms.context)
        changes["the context's definition"] = saved != _definitions(
            experiment.config, terms.context
        )
    drawn = load_scene(folder / records.SCENE_FILE)
    changes["the scene"] = scene_to_document(drawn) != scene_to_document(experiment.context.scene)
    for what, changed in changes.items():
        if changed:
            raise InputError(f"cannot resume {folder}: {what} has changed since it was begun")
    records.drop_torn_line(folder)
    return dataclasses.replace(terms, started=before.started)


def _essence(terms: Terms) -> dict[str, object]:
    return {entrant.name: (entrant.class_name, entrant.settings) for entrant in terms.entrants}


def _definitions(config: Config, context: str) -> list[object]:
    top = Section(config)
    settings = top.definition("context", context)
    if "objective" not in settings:
        return [settings.values]
    return [settings.values, top.definition("objective", settings.text("objective")).values]


def _write_inputs(experiment: Experiment, terms: Terms, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    save_scene(experiment.context.scene, folder / records.SCENE_FILE)
    records.write_terms(folder, terms)
    place = folder.resolve()
    additions = {
        "name": place.name,
        "planners": [entrant.name for entrant in terms.entrants],
        "experimentDirectory": str(place),
        "results": [str(path) for path in result_paths(place, terms.queries)],
    }
    config = merge_patch(experiment.config, {"experiment": additions})
    records.write_json(folder / "config.json", {"version": CONFIG_VERSION, **config})
