import json
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from sfcore.cli import main
from sfcore.study.samples import SAMPLES, sample_folder


@pytest.fixture
def run(tmp_path, capsys):
    """Run a command on a copy of a sample whose study file has had one edit."""

    def run(command, *flags, name="us-states", edit=("", "")):
        shutil.copytree(sample_folder(name), tmp_path / "study", dirs_exist_ok=True)
        path = tmp_path / "study" / "study.toml"
        path.write_text(path.read_text(encoding="utf-8").replace(*edit), encoding="utf-8")
        return main([command, str(path), "--out", str(tmp_path / "out"), *flags]), capsys.readouterr().err

    return run


def header(path):
    return path.read_text(encoding="utf-8").splitlines()[0]


def test_the_result_files_follow_the_contract(run, tmp_path, sample):
    code, errors = run("fit", name="world-countries")
    out, fit = tmp_path / "out", sample("world-countries")[1]
    assert code == 0 and "notice [unmatched-units]" in errors
    result = json.loads((out / "result.json").read_text())
    assert set(result) >= {
        "format_version",
        "family",
        "loglik",
        "aic",
        "bic",
        "n_units",
        "n_periods",
        "n_obs",
        "converged",
        "fit_seconds",
        "notices",
    }
    assert result["loglik"] == fit.loglik and set(result["notices"][0]) == {"code", "message"}
    assert {
        path.stem: header(path)
        for path in out.glob("*.csv")
        if path.stem in ("coefficients", "efficiency", "effects", "growth", "centers")
    } == {
        "coefficients": "block,term,weights,estimate,std_error,z,p_value,ci_low,ci_high",
        "efficiency": "unit,period,te,te_jlms,te_bc,te_low,te_high,direct,spill_in,spill_out,net,nie,nve,"
        "te_low_full,te_high_full,total,net_position,net_performance",
        "effects": "term,effect,estimate,std_error,z,p_value,ci_low,ci_high",
        "growth": "unit,period,direction,part,tc,rts,ec,tfp",
        "centers": "unit,period,net_tfp,net_tc,net_rts,net_ec,net_tfp_position,net_tfp_performance",
    }
    written = pd.read_csv(out / "coefficients.csv", converters={"estimate": float})
    assert written["estimate"].equals(fit.coefficients["estimate"])
    assert run("fit", name="rice-farms", edit=('"stsfa"', '"bayes"\ndraws = 50'))[0] == 0
    assert json.loads((out / "result.json").read_text())["loglik"] is None and header(
        out / "coefficients.csv"
    ).endswith("r_hat,ess")
    assert not (out / "growth.csv").exists()


@pytest.mark.parametrize(
    ("arguments", "name", "start"),
    [
        (["data"], "panel.csv", "unit,period,region"),
        (["weights"], "nearest.csv", "from,to,weight"),
        (["compare"], "comparison.csv", "spatial,loglik,n_params,aic,bic,lr,df,p_value"),
        (["robustness"], "robustness.csv", "matrix,term,weights,estimate"),
        (
            ["sweep", "--weights", "border", "--setting", "order", "--values", "1", "2"],
            "sweep.csv",
            "order,term",
        ),
        (["diagnose"], "profiles.csv", "value,loglik,term"),
        (["simulate", "--replications", "3"], "simulation.csv", "parameter,true,mean,bias,sd,mse,coverage"),
        (
            ["fit", "--bootstrap", "5"],
            "center_intervals.csv",
            "unit,period,measure,estimate,ci_low,ci_high,distinguishable",
        ),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_each_command_writes_its_file(run, tmp_path, arguments, name, start):
    assert run(*arguments, edit=('"yxuv"', '"y"'))[0] == 0
    assert header(tmp_path / "out" / name).startswith(start)


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        (("spatial =", "spatail ="), "Unknown key 'spatail' in [model]. Did you mean 'spatial'?"),
        (("[frontier]", "[frontiers]"), "'frontiers'"),
        (("k = 4", "k = 0"), "[weights.nearest]"),
        (('"yxuv"', '"yxw"'), "'yxw'"),
        (('weights = "border"', 'weights = "roads"'), "'roads'"),
        (("log(pc)", "log(capital)"), "'capital'"),
        (("log(pc)", "log(region - 1)"), "log of zero"),
        (("log(pc)", "2 * log(emp)"), "collinear"),
        (('period = "year"', ""), "more than once"),
        (("STATE_NAME", "STATE_ABBR"), "No unit id matches"),
        (("panel.csv", "other.csv"), "'other.csv'"),
        (("panel.csv", "https://example.invalid/a.csv"), "URL"),
        (("format_version = 1", "format_version = 2"), "newer"),
        (("[weights.nearest]", '[weights."../x"]'), "cannot be named"),
        (("kind = ", "kind "), "not valid TOML"),
    ],
)
def test_bad_input_exits_2_with_one_message_and_writes_nothing(run, tmp_path, edit, named):
    code, errors = run("fit", edit=edit)
    assert code == 2 and named in errors and errors.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_an_input_is_never_overwritten(tmp_path, capsys):
    assert main(["sample", "us-states", "--out", str(tmp_path)]) == 0
    assert main(["sample", "us-states", "--out", str(tmp_path)]) == 2
    assert main(["data", str(tmp_path / "study.toml"), "--out", str(tmp_path)]) == 2
    assert "overwrite" in capsys.readouterr().err and header(tmp_path / "panel.csv").startswith("state,year")
    assert main(["table", str(tmp_path / "study.toml"), "--out", str(tmp_path)]) == 0
    assert "945.94" in (tmp_path / "table.tex").read_text(encoding="utf-8")


def test_help_and_the_core_import_no_more_than_they_need():
    script = (
        "import sys, sfcore.cli; assert 'numpy' not in sys.modules; import sfcore.cli.commands, "
        "sfcore.export.report; assert 'streamlit' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("name", SAMPLES)
def test_each_sample_fits_and_states_its_origin(sample, name):
    study, fit = sample(name)
    origin = (sample_folder(name) / "ORIGIN.md").read_text(encoding="utf-8")
    simulated = (sample_folder(name) / "true_values.csv").exists()
    assert fit.converged and "Terms" in origin and fit.label in fit.summary()
    assert "How the model was chosen" in origin
    if name in SAMPLES[:2]:
        assert len(fit.checks) == 5 and fit.checks["passed"].all() and fit.efficiency["te"].std() > 0.01
    assert ("simulated" in study.settings.title) == simulated == ("Real data" not in origin)


def test_what_if_writes_each_units_change_with_its_interval(run, tmp_path):
    code, errors = run("what-if", "--term", "log(emp)", "--add", "-0.1", "--units", "New York", "Ohio")
    assert code == 0 and "notice [serial-correlation]" in errors
    assert header(tmp_path / "out" / "what_if.csv") == "unit,period,own,received,total"
    changes, intervals = (pd.read_csv(tmp_path / "out" / f"what_if{end}.csv") for end in ("", "_intervals"))
    assert set(changes.query("own != 0")["unit"]) == {"New York", "Ohio"} and changes["own"].min() < -0.05
    assert changes["total"].between(intervals["ci_low"], intervals["ci_high"]).all()
    code, errors = run("what-if", "--term", "log(emp)", "--add", "1", "--units", "New", "York")
    assert code == 2 and "in quotes" in errors
