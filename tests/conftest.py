import gc
import os
from functools import cache
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import sfcore
from sfcore.files import FolderFiles
from sfcore.study.study import Study
from sfcore.study.study_file import StudySettings
from tests.helpers import hostile_study

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile(
    "long", deadline=None, max_examples=2000, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))


@pytest.fixture(scope="session", autouse=True)
def without_idle_work():
    """BLAS threads only spin beside other workers, and the collector need not rescan the libraries."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.freeze()
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("SFCORE_REFERENCE_DATA")
    if not folder:
        pytest.skip(
            "SFCORE_REFERENCE_DATA is not set; these data belong to others and are not in the project"
        )
    return Path(folder).resolve()


@pytest.fixture
def real_files(reference_data):
    """Makes a study of one folder of real files."""
    return lambda folder, **sections: Study(
        StudySettings.from_dict(sections), FolderFiles(reference_data / "files" / folder)
    )


@pytest.fixture(scope="session")
def sample():
    """A sample's study and its fit, each made once."""

    @cache
    def load(name):
        study = sfcore.load_sample(name)
        return study, study.fit()

    return load


@pytest.fixture(scope="module")
def hostile():
    found = hostile_study()
    return found, found.fit()
