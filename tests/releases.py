"""One small set of bandpowers, as CosmoMC and SACC files."""

import re
from itertools import combinations_with_replacement

import numpy as np
import sacc
from scipy.linalg import block_diag
from wisharts import DEPTHS, dust, synchrotron

import needlesift
from needlesift.analysis.bandpower_fit import read_bandpowers
from needlesift.config.observation import BandpowerFit
from needlesift.sphere.harmonics import ARCMIN, dl_factor

NAMES, GHZ = ["A27", "A93", "A145", "A280"], np.array([27.0, 93, 145, 280])
PAIRS = list(combinations_with_replacement(range(4), 2))
ELL = np.arange(151)


class Release:
    """The mean bandpowers of r = 0.02 in three bins. Each pair's window is shifted a little."""

    def __init__(self, theory):
        self.theory = np.column_stack(
            [ELL, *(theory[n][:151] * dl_factor(150) for n in ("lensing", "tensor"))]
        )
        middles = np.add.outer([45, 75, 105], 0.5 * np.sum(PAIRS, axis=1))
        self.windows = np.maximum(1 - np.abs(ELL - middles[..., None]) / 15, 0) / 15
        x, (a, b) = np.maximum(ELL, 2) / 80, np.transpose(PAIRS)
        d, s = dust(GHZ), synchrotron(GHZ)
        self.sky = (
            self.theory[:, 1:] @ [1, 0.02]
            + np.outer(0.1 * d[a] * d[b], x**-0.4)
            + np.outer(2 * s[a] * s[b], x**-0.6)
        )
        self.signal = np.sum(self.windows * self.sky, axis=-1)
        self.noise = (
            self.windows @ dl_factor(150) * (a == b) * (DEPTHS[[0, 2, 3, 5]][a] * ARCMIN) ** 2
        )
        totals = np.zeros((3, 4, 4))
        totals[:, a, b] = totals[:, b, a] = self.signal + self.noise
        self.covariance = block_diag(
            *((m[a][:, a] * m[b][:, b] + m[a][:, b] * m[b][:, a]) / 300 for m in totals)
        )

    def as_dataset(self, folder, order=range(10)):
        (folder / "windows").mkdir(parents=True)
        order = list(order)
        names = " ".join(
            "{}_Bx{}_B".format(*(NAMES[c] for c in PAIRS[i][:: (-1) ** i])) for i in order
        )
        lines = [
            "# A release, for tests",
            "like_approx = HL",
            "binned = T",
            "nbins = 3",
            "cl_lmin = 2",
            "cl_lmax = 150",
        ]
        lines += [
            "map_names = " + " ".join(f"{n}_E {n}_B" for n in NAMES),
            "map_fields =" + " E B" * 4,
        ]
        for stem, values in (
            ("hat", self.signal),
            ("noise", self.noise),
            ("fiducial", self.signal),
        ):
            lines += [f"cl_{stem}_file = {stem}.dat", f"cl_{stem}_order = {names}"]
            np.savetxt(
                folder / f"{stem}.dat",
                np.column_stack([[1, 2, 3], values[:, order]]),
                header=f"Made, for tests\n{names}",
            )
        lines += ["covmat_fiducial = cov.dat", f"covmat_cl = {names}", "cl_hat_includes_noise = F"]
        lines += ["bin_window_files = windows/bin%u.txt", f"bin_window_in_order = {names}"]
        index = np.add.outer([0, 10, 20], order).ravel()
        np.savetxt(folder / "cov.dat", self.covariance[np.ix_(index, index)])
        for number, window in enumerate(self.windows, start=1):
            np.savetxt(
                folder / f"windows/bin{number}.txt", np.column_stack([ELL, window[order].T])[1:]
            )
        for name, ghz in zip(NAMES, GHZ, strict=True):
            lines.append(f"bandpass[{name}_B] = {name}.txt")
            np.savetxt(folder / f"{name}.txt", [[ghz - 0.5, 0], [ghz, 1], [ghz + 0.5, 0]])
        np.savetxt(folder / "theory.txt", self.theory, header="ell lensing tensor")
        (folder / "a.dataset").write_text("\n".join(lines) + "\n")
        return folder / "a.dataset"

    def as_sacc(self, values, scale=1.0, **tracer):
        data = sacc.Sacc()
        for name, ghz in zip(NAMES, GHZ, strict=True):
            band = {"nu": ghz + np.array([-0.5, 0, 0.5]), "bandpass": np.array([0.0, 1, 0])}
            data.add_tracer(
                "NuMap",
                name,
                spin=2,
                ell=ELL,
                quantity="cmb_polarization",
                **band | {"beam": np.ones(151)} | tracer,
            )
        for i, pair in enumerate(PAIRS):
            window = sacc.BandpowerWindow(ELL, (self.windows[:, i] * dl_factor(150)).T)
            tracers = [NAMES[c] for c in pair[:: (-1) ** i]]
            data.add_ell_cl("cl_bb", *tracers, [45, 75, 105], scale * values[:, i], window=window)
        data.add_covariance(
            scale**2 * self.covariance.reshape(3, 10, 3, 10).transpose(1, 0, 3, 2).reshape(30, 30)
        )
        return data


def read(path, **keys):
    return read_bandpowers(BandpowerFit(file=str(path), **keys))


def fit(dataset, path=None, **options):
    options = {"theory_file": dataset.with_name("theory.txt"), "foregrounds": "power_law"} | options
    return needlesift.fit_bandpowers(path or dataset, **options)


def edit(path, pattern, new):
    text, count = re.subn(pattern, new, path.read_text(), count=1, flags=re.MULTILINE)
    assert count
    path.write_text(text)
