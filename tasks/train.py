"""Fitting the models that some weeks need."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from endcap.data.arrays import ArrayFile, release_files
from endcap.features.encoding import Encoding
from endcap.features.matrix import FeatureMatrix
from endcap.forecasting.base import EncodedSet, Fit, FittedModel, Model, Trained, TrainedModel, TrainingFiles
from endcap.numerics.threads import serial_algebra
from endcap.runtime.steps import fan_out, step


@dataclass(frozen=True)
class Fitting:
    model: FittedModel
    trained: TrainedModel
    which: Fit

    @property
    def week(self) -> str:
        return self.trained.run.label(self.which.week)


def train(
    training: TrainingFiles, models: Sequence[Model], weeks: Sequence[int], shown: bool = True
) -> Trained:
    """Fit what `weeks` need and is not there yet, and drop what they no longer need."""
    trained = {model: _place(training, model, weeks) for model in models}
    _drop_others(training, trained)
    fittings = [
        Fitting(model, files, which)
        for model, files in trained.items()
        for which in files.fits
        if isinstance(model, FittedModel)
    ]
    encodings = {(each.model.kind, each.which.encoded): each for each in fittings}
    unencoded = [
        each for each in encodings.values() if not each.trained.encoded[each.which.encoded].design.exists()
    ]
    fan_out(encode_training_set, unencoded, None)
    by_file = {each.trained.fits[each.which]: each for each in fittings}
    unfitted = [each for file, each in by_file.items() if not file.exists()]
    activities = {each.model.activity for each in unfitted}
    label = activities.pop() if len(activities) == 1 else "Training the models"
    fan_out(fit_model, unfitted, label if shown else None)
    return trained


@step(task_run_name="Encode features: {fitting.model.kind}, week {fitting.week}")
def encode_training_set(fitting: Fitting) -> EncodedSet:
    model, trained, week = fitting.model, fitting.trained, fitting.which.encoded
    with serial_algebra():
        encoding = Encoding.fit(trained.context, week, trained.run.model.seed, model.feature_set)
    files, sample = trained.encoded[week], trained.training_set
    design = model.complete(trained.context, encoding, sample, sample.features)
    return EncodedSet(files.encoding.save(encoding), files.design.save(design))


@step(task_run_name="Fit: {fitting.model.kind} {fitting.which.number}, week {fitting.week}")
def fit_model(fitting: Fitting) -> ArrayFile[Any]:
    with serial_algebra():
        return fitting.trained.fits[fitting.which].save(fitting.model.fit(fitting.trained, fitting.which))


def _place(training: TrainingFiles, model: Model, weeks: Sequence[int]) -> TrainedModel:
    """Where the model's files for these weeks are, or will be."""
    if not isinstance(model, FittedModel):
        return TrainedModel(training, model.kind)
    folder, kind = training.run.folder / "models", model.kind
    fits = {
        fit: ArrayFile(
            model.type_of(fit), folder / f"{kind}-{model.without}-{fit.week}-{fit.number}-{fit.source}"
        )
        for week in weeks
        for fit in model.fits_for(training.run, week)
    }
    encoded = {
        week: EncodedSet(
            ArrayFile(Encoding, folder / f"{kind}-encoding-{week}"),
            ArrayFile(FeatureMatrix, folder / f"{kind}-design-{week}"),
        )
        for week in {fit.encoded for fit in fits}
    }
    return TrainedModel(training, kind, encoded, fits)


def _drop_others(training: TrainingFiles, trained: Trained) -> None:
    kept = {file.path for files in trained.values() for file in files.fits.values()}
    for files in trained.values():
        kept |= {path for each in files.encoded.values() for path in (each.encoding.path, each.design.path)}
    release_files()
    for folder in set((training.run.folder / "models").glob("*")) - kept:
        shutil.rmtree(folder, ignore_errors=True)
