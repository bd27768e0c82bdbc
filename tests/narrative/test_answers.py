import pytest

from sfcore.narrative.answers import answers
from tests.helpers import changed


def verdicts(fit):
    return [answer.verdict for answer in answers(fit)]


def test_the_answers_follow_the_intervals_and_so_change_with_clustering(sample):
    study, fit = sample("us-states")
    assert verdicts(fit) == ["Yes", "3 of the determinants", "Units compete", "Increasing"]
    assert "Neighbours' output, ρ: −0.331 (95%: −0.537 to −0.124)." in answers(fit)[2].evidence
    clustered = study.changed(model=study.model.replace(standard_errors="clustered")).fit()
    assert verdicts(clustered)[2] in ("Not clearly", "Through the inputs")


def test_weak_or_partial_evidence_is_not_a_plain_yes(sample):
    assert verdicts(sample("us-public-capital")[1])[:3] == ["Not clearly", "Unemployment rate", "Yes"]
    assert verdicts(sample("world")[1]) == ["Yes, transient inefficiency", "Yes", "Decreasing"]


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ({"family": "sar-sf", "spatial": "none"}, ["None is found", "Not asked"]),
        (
            {"family": "bayes", "weights": "border", "draws": 50},
            ["The model assumes so", "The prior assumes so"],
        ),
    ],
)
def test_what_a_model_assumes_or_leaves_out_is_no_finding(sample, model, expected):
    assert verdicts(changed(sample("us-states")[0], {"determinants": []}, **model).fit())[:2] == expected
