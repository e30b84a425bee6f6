"""Once: named weights, saved in the project so that no other job needs a network."""

from quakesieve.config.features import FeatureSettings
from quakesieve.features.neural_weights import FETCHED_STEM, fetch_weights
from quakesieve.io.atomic import atomic
from quakesieve.project.job import Job


def run(job: Job) -> None:
    with atomic(job.layout.weights) as partial:
        fetch_weights(job.settings.features, partial)


def local_features(job: Job) -> FeatureSettings:
    """The feature settings, with a name replaced by the path of what was fetched."""
    if not job.plan.fetches_weights:
        return job.settings.features
    return job.settings.features.model_copy(update={"weights": str((job.layout.weights / FETCHED_STEM).absolute())})
