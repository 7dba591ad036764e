"""Our likelihood inside cobaya."""

from typing import ClassVar

import cobaya
import numpy as np
import pytest
from cobaya.theory import Theory
from releases import fit

from needlesift.sphere.harmonics import dl_factor

NAME = "needlesift.cobaya.Bandpowers"


def options(dataset, **more):
    keys = {"file": dataset, "theory_file": dataset.with_name("theory.txt")}
    return {key: str(path) for key, path in keys.items()} | {"foregrounds": "power_law"} | more


def test_a_chain_beside_another_likelihood_is_our_posterior_with_that_prior(dataset, tmp_path):
    fixed = {"dust_slope": -0.4, "synchrotron_slope": -0.6, "synchrotron_beta": -3.1}
    info = {
        "likelihood": {
            NAME: options(dataset, priors=fixed),
            "other": "lambda r: -((r - 0.03) / 0.004) ** 2 / 2",
        },
        "params": {"correlation": 0},
        "sampler": {"mcmc": {"max_samples": 3000, "Rminus1_stop": 0, "seed": 1}},
        "output": str(tmp_path / "chain"),
    }
    chain = cobaya.run(info)[1].samples(skip_samples=0.2, to_getdist=True)
    priors = fixed | {"r": {"mean": 0.03, "sigma": 0.004}, "correlation": 0}
    ours = fit(dataset, priors=priors).sample(2000)
    for name in ("r", "dust_beta", "dust_d80_353ghz"):
        assert chain.mean(name) == pytest.approx(ours[name].mean(), abs=0.25 * ours[name].std())
        assert chain.std(name) == pytest.approx(ours[name].std(), rel=0.15)
    assert cobaya.run(str(tmp_path / "chain.updated.yaml"), resume=True, test=True)[1]


@pytest.mark.parametrize("foregrounds", ["power_law", "marginalise"])
def test_bb_can_come_from_cobayas_theory_code(dataset, release, foregrounds):
    class Table(Theory):
        params: ClassVar = {"tensors": {"prior": {"min": 0, "max": 1}}}

        def calculate(self, state, want_derived, tensors):
            state["d_ell"] = release.theory[:, 1:] @ [1, tensors]

        def get_Cl(self, ell_factor=False, units="FIRASmuK2"):
            assert units == "muK2" and not ell_factor
            return {"bb": self.current_state["d_ell"] / np.maximum(dl_factor(150), 1e-9)}

    keys = {"foregrounds": foregrounds, "priors": {"gain_A93": 1.02}}
    likelihood = {NAME: options(dataset, cmb_from_theory=True, **keys)}
    model = cobaya.get_model({"likelihood": likelihood, "theory": {"table": Table}})
    ours = fit(dataset, **keys).log_posterior
    point = dict(zip(ours.names[1:], ours.start[1:], strict=True))
    theirs = model.loglike(point | {"tensors": 0.05}, return_derived=False)
    assert theirs == pytest.approx(ours.log_likelihood(point | {"r": 0.05}), abs=1e-6)


def test_a_fault_of_the_options_is_named(dataset):
    with pytest.raises(cobaya.LoggedError, match="Did you mean 'A93'"):
        cobaya.get_model({"likelihood": {NAME: options(dataset, channels=["A94"])}})
