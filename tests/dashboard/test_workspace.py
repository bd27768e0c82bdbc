from dashboard.workspace import basis
from sfcore.files import MemoryFiles
from sfcore.study.project import Project
from sfcore.study.study import Study
from tests.helpers import codes
from tests.study.test_projects import FORMAT_1


def test_a_released_comparison_is_out_of_date_only_when_a_setting_changes():
    project = Project.from_bytes(FORMAT_1.read_bytes(), FORMAT_1.name)
    study, kept = Study(project.settings, MemoryFiles(project.files)), project.analyses["comparison"]
    model = next(iter(project.fits.values())).study.settings.model.replace(spatial=None)
    assert basis(study, model) == kept.basis and "no-row-sum-term" in codes(kept)
    assert basis(study, model.replace(standard_errors="clustered")) != kept.basis
