"""Finished MCMC draws."""

import warnings
from functools import partial

import emcee
import h5netcdf
import numpy as np
import pytest
import xarray as xr

from stoprule import Controller, InvalidBatch, analyze
from tests.support.commands import run, status_of

with warnings.catch_warnings(action="ignore"):
    import arviz

ENOUGH = {"precision": {"effective_n": 400}}


@pytest.fixture
def draws():
    return np.random.default_rng(1).normal(size=(4, 300, 3))


def stan_files(folder, draws, warmup=0):
    """Each with `warmup` rows far from the draws, and one divergence among the draws."""
    names = ["lp__", "divergent__", "mu", *(f"theta.{i}" for i in range(1, len(draws[0][0])))]
    files = [folder / f"chain{number}.csv" for number in range(len(draws))]
    for file, chain in zip(files, draws, strict=True):
        rows = [
            ",".join(map(repr, [-1, int(i == 5), *row])) for i, row in enumerate(chain.tolist())
        ]
        early = [",".join(["-9", "1", *["99"] * len(chain[0])])] * warmup
        top = [f"# save_warmup = {int(bool(warmup))}", ",".join(names), *early]
        file.write_text("\n".join([*top, "# Adaptation terminated", *rows, "# Elapsed Time", ""]))
    return files


def test_four_chains_that_agree_need_no_least_run(draws):
    status = analyze(draws, columns=["a", "b", "c"], **ENOUGH)
    assert (status.state, status.n, status.n_warmup) == ("converged", 1200, 0)
    frame = status.to_frame()
    assert frame.target.tolist() == ["a", "b", "c"]
    assert frame.estimate.tolist() == pytest.approx(draws.mean(axis=(0, 1)))
    for column, target in zip(draws.transpose(2, 0, 1), status.targets, strict=True):
        session = Controller(warmup=0, precision={"confidence": 1 - 0.05 / 3})
        for number, chain in enumerate(column):
            session.update(chain, stream=str(number))
        assert target.interval.half_width == pytest.approx(session.close().interval.half_width)
    assert frame.mcse.median() == pytest.approx(1200**-0.5, rel=0.1)
    assert "mode" in status.assumes
    assert analyze(draws.reshape(2, 600, 3), **ENOUGH).targets[0].reason == "too_few_observations"


@pytest.mark.parametrize("spoil", [lambda x: x + 0.7, lambda x: 2 * x], ids=["level", "spread"])
def test_a_chain_apart_holds_the_stop_back_and_the_parameter_is_named(spoil, draws):
    draws[3, :, 1] = spoil(draws[3, :, 1])
    status = analyze({"a": draws[..., 0], "b": draws[..., 1:]}, precision={"absolute": 9})
    assert (status.state, status.blocker) == ("closed", "b[0]")
    assert status.targets[1].reason == "streams_disagree"
    assert "'b[0]'" in status.message
    assert "R-hat is 1.0" in status.message


FIELDS = [
    {"max_observations": 10**7},
    {"min_observations": 100},
    {"time_scale": 5},
    {"method": {"name": "auto"}, "sampling": "steady_state", "name": "fit"},
    {"warmup": 0},
]


@pytest.mark.parametrize("apart", [0, 0.35])
@pytest.mark.parametrize("field", FIELDS, ids=str)
def test_no_field_changes_who_judges(field, apart):
    draws = np.random.default_rng(1).normal(size=(4, 1000, 2))
    draws[3, :, 1] += apart
    plain, status = (analyze(draws, **ENOUGH, **more) for more in ({}, field))
    assert status.state == ("closed" if apart else "converged")
    assert status.targets == plain.targets


@pytest.mark.parametrize(
    "spec",
    [
        {"estimand": {"type": "function", "expression": "a + b"}},
        {"estimand": "mean_vector"},
        {"method": "batch_means"},
        {"sampling": "independent"},
        {"targets": [{"column": "b", "precision": {"absolute": 9}}], "precision": None},
    ],
    ids=str,
)
def test_r_hat_guards_whatever_is_asked(spec):
    draws = np.random.default_rng(1).normal(size=(4, 1000, 2))
    spec = {"columns": ["a", "b"], "precision": {"absolute": 9}} | spec
    assert analyze(draws, **spec).state == "converged"
    draws[3, :, 1] += 0.35
    status = analyze(draws, **spec)
    assert (status.state, status.targets[-1].reason) == ("closed", "streams_disagree")
    assert status.targets[-1].diagnostics["r_hat"] == pytest.approx(arviz.rhat(draws[..., 1]))


def test_hundreds_of_sound_parameters_and_more_chains_than_a_session_has_streams():
    rng = np.random.default_rng(2)
    status = analyze(rng.normal(size=(4, 500, 200)), **ENOUGH)
    assert (status.state, status.warnings) == ("converged", [])
    assert analyze(rng.normal(size=(1100, 100, 1)), **ENOUGH).state == "converged"


def test_the_effective_size_must_reach_the_target_and_a_floor(draws):
    assert analyze(draws, precision={"effective_n": 2400}).n_remaining == pytest.approx(1500, 0.4)
    once = np.repeat(np.random.default_rng(2).normal(size=(1, 40, 1)), 5, axis=1)
    status = analyze(np.tile(once, (4, 2, 1)), precision={"absolute": 9})
    assert (status.diagnostics["r_hat"] < 1.01, status.targets[0].reason) == (
        True,
        "too_correlated",
    )


def test_quantiles_and_probabilities(draws):
    x = draws[..., :1]
    tail = analyze(x, estimand={"type": "quantile", "p": 0.9}, precision={"absolute": 0.2})
    assert (tail.state, tail.estimate) == ("converged", np.sort(x, axis=None)[1079])
    assert tail.interval.upper - tail.interval.lower == pytest.approx(0.19, rel=0.3)
    chance = analyze(x, estimand={"type": "probability", "above": 1}, precision={"threshold": 0.5})
    assert (chance.conclusion, chance.estimate) == ("below", pytest.approx((x > 1).mean()))
    rare = analyze(x, estimand={"type": "quantile", "p": 0.999}, precision={"absolute": 9})
    assert "Too few tail events" in rare.message


def test_a_posterior_with_no_mean_has_quantiles(draws):
    cauchy = draws[..., :1] / draws[..., 1:2]
    assert analyze(cauchy, **ENOUGH).targets[0].reason == "heavy_tail"
    assert analyze(cauchy, estimand={"type": "quantile", "p": 0.5}, **ENOUGH).state == "converged"
    assert analyze(np.exp(draws), **ENOUGH).state == "converged"


def test_a_start_up_is_cut_unless_the_draws_are_marked_as_past_it(tmp_path):
    draws = np.random.default_rng(3).normal(size=(4, 1000, 2))
    draws[..., 1] += 10 * np.exp(-np.arange(1000) / 20)
    status = analyze(draws, **ENOUGH)
    assert (status.state, 400 <= status.n_warmup <= 1000) == ("converged", True)
    assert analyze(draws, warmup=10).n_warmup == 40
    assert analyze(arviz.convert_to_dataset(draws)).n_warmup == 0
    files = stan_files(tmp_path, draws)
    assert analyze(files).n_warmup == 0
    assert status_of("analyze", *files, "--expression", "mu * 2")["n_warmup"] == 0
    assert status_of("watch", files[0], "--column", "theta.1")["n_warmup"] == 0


def test_constants_hold_nothing_back_unless_they_are_all(draws):
    draws[..., 1] = 1 + 2e-16 * np.sign(draws[..., 1])
    status = analyze(draws, **ENOUGH)
    assert (status.state, status.warnings[0].code) == ("converged", "constant_parameters")
    assert analyze(draws[..., 1:2], **ENOUGH).targets[0].reason == "no_variation"
    stuck = np.broadcast_to(np.arange(4.0)[:, None, None], (4, 300, 1))
    assert analyze(stuck, **ENOUGH).targets[0].reason == "streams_disagree"


def test_stans_files_give_a_row_for_each_of_many_parameters(tmp_path):
    draws = np.random.default_rng(4).normal(size=(2, 20, 1001)).round(3)
    files = stan_files(tmp_path, draws, warmup=3)
    status = status_of("analyze", *files)
    assert [t["estimate"] for t in status["targets"]] == pytest.approx(draws.mean(axis=(0, 1)))
    assert status["diagnostics"]["divergences"] == 2
    assert {w["code"] for w in status["warnings"]} == {"sampler_warmup_skipped", "divergences"}
    lines = run("analyze", *files, "--column", "theta.*").stdout.splitlines()
    assert lines[1].split()[-5:] == ["R-hat", "bulk", "ESS", "tail", "ESS"]
    assert [line.split()[0] for line in lines[2:1002]] == [f"theta.{i + 1}" for i in range(1000)]
    short = analyze(files, max_observations=11)
    assert (short.state, short.n, len(short.targets)) == ("exhausted", 10, 1001)


def test_the_caution_names_the_worst_parameter_wherever_it_stands(tmp_path):
    draws = np.random.default_rng(0).normal(size=(4, 1000, 4))
    draws[0] += [0, 1, 3, 0]
    np.save(tmp_path / "draws.npy", draws)
    lines = run("analyze", tmp_path / "draws.npy", "--warmup", 0).stdout.splitlines()
    assert [line.split(":")[0] for line in lines if "caution" in line] == ["caution (x[2])"]


def test_chains_of_unequal_length_or_with_other_parameters(draws, tmp_path):
    files = stan_files(tmp_path, [draws[0], draws[1, :200]])
    status = analyze(files)
    assert (status.received, status.n) == (500, 400)
    assert "unequal_chains" in [warning.code for warning in status.warnings]
    files[1].write_text(files[1].read_text().replace("mu", "nu"))
    with pytest.raises(InvalidBatch, match=r"chain1\.csv: Its columns are not those of"):
        analyze(files)


def test_the_eight_schools(tmp_path):
    good, bad = (arviz.load_arviz_data(f"{kind}_eight") for kind in ("non_centered", "centered"))
    assert analyze(good, **ENOUGH).state == "converged"
    status = analyze(bad, **ENOUGH)
    assert (status.state, status.blocker) == ("closed", "tau")
    assert status.diagnostics["divergences"] == bad.sample_stats.diverging.sum()
    bad.to_netcdf(tmp_path / "fit.nc", groups=["posterior", "sample_stats"])
    assert status_of("analyze", tmp_path / "fit.nc", "--effective-n", 400) == status.model_dump()
    turned = analyze(bad.posterior.theta.transpose("school", "draw", "chain"))
    assert turned.targets[0].name == "theta[Choate]"
    assert turned.estimate == status.targets[1].estimate


def test_an_ensemble_needs_fifty_autocorrelation_times():
    def density(x):
        return -0.5 * (x**2).sum(axis=1)

    sampler = emcee.EnsembleSampler(16, 1, density, vectorize=True)
    start = 3 + 0.01 * np.random.default_rng(5).normal(size=(16, 1))
    sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(5).get_state()), 600)
    assert analyze(sampler, precision={"absolute": 1}).state == "closed"
    sampler.run_mcmc(None, 2000)
    status = analyze(sampler, precision={"absolute": 1})
    assert (status.state, status.received, status.n_warmup > 0) == ("converged", 41_600, True)
    (tau,) = sampler.get_autocorr_time(discard=status.n_warmup // 16)
    assert status.diagnostics["ess_bulk"] == pytest.approx((41_600 - status.n_warmup) / tau, 0.4)


@pytest.mark.parametrize("scale", [1e-300, 1e299])
def test_any_magnitude(scale, draws):
    expected = analyze(draws).interval.half_width
    assert analyze(draws * scale).interval.half_width == pytest.approx(
        expected * scale, abs=0, rel=1e-6
    )


def test_very_short_chains_and_bad_draws(draws):
    assert analyze(draws[:, :1], **ENOUGH).targets[0].reason == "too_few_observations"
    draws[1, 2, 0] = np.nan
    with pytest.raises(InvalidBatch, match="Draw 3 of chain 2 has a missing value"):
        analyze(draws)


def test_packed_netcdf_is_unpacked(draws, tmp_path):
    data, file = xr.Dataset({"mu": (("chain", "draw"), 5 + draws[..., 0])}), tmp_path / "fit.nc"
    packing = {"dtype": "int16", "scale_factor": 0.001, "add_offset": 5.0, "_FillValue": -32768}
    save = partial(data.to_netcdf, file, group="posterior", engine="h5netcdf")
    save(encoding={"mu": packing})
    assert analyze(file).estimate == pytest.approx(float(data.mu.mean()), abs=1e-4)
    data.mu[1, 2] = np.nan
    save(encoding={"mu": packing})
    with pytest.raises(InvalidBatch, match="Draw 3 of chain 2 has a missing value"):
        analyze(file)


def test_netcdf_that_names_more_values_than_it_holds_is_refused(tmp_path):
    with h5netcdf.File(tmp_path / "fit.nc", "w") as file:
        group = file.create_group("posterior")
        group.dimensions = {"chain": 4, "draw": 10**10}
        group.create_variable("mu", ("chain", "draw"), float, chunks=(1, 1000))
    with pytest.raises(InvalidBatch, match=r"shape \(4, 10000000000\), but only 0 bytes"):
        analyze(tmp_path / "fit.nc")
