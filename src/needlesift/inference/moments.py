"""The marginalised model's terms, and the widths of their priors.

Where β or T varies over the sky or along the line of sight, the emission gains the derivatives of its
spectrum by them: the moments of Chluba et al. (2017). Each term is a product of two such spectra.

A term's size is a product of rms variations, named beside it. The widths were then set by trials on
PySM's d1 s1 and our rough and layered skies; `benchmarks/tensor_ratio.py` measures the result on other
seeds. None needs to be exact: `benchmarks/prior_widths.py` halves and doubles each `family`.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Term:
    """The product of two of the `GALACTIC_SPECTRA`, and the σ of three parts of its coefficient.

    `common` is for a part that all rows share. `scatter` is for each row's own, for a zone's, and for a
    trend with ln ℓ. Both are in units of the components' power in the row. `flat` is for a part that is
    flat in D_ℓ, in units of the power at ℓ = 80: small-scale changes of β act on large-scale emission.
    """

    family: str
    first: str
    second: str
    common: float = 0
    scatter: float = 0
    flat: float = 0

    @property
    def dust_share(self) -> float:
        """The exponent of the dust's power in the term's unit; the rest is the synchrotron's."""
        return sum(name[0] != "s" for name in (self.first, self.second)) / 2

    def order(self, component: str) -> int:
        """How many derivatives of "d" or "s" it holds."""
        return sum(len(name[2:]) for name in (self.first, self.second) if name[0] == component)


# Spinning dust that is 1% polarised has at 23 GHz about a tenth of the dust's amplitude at 353 GHz,
# in K_RJ. It follows the dust, and its peak moves by 0.3 of its width. The layered sky's has 2%.
_SPINNING_DUST = (
    Term("spinning_dust", "a", "a", 0.03, 0.015),
    Term("spinning_dust", "a", "d", 0.1, 0.025),
    Term("spinning_dust", "a", "s", 0.05, 0.025),
    Term("spinning_dust", "a_b", "d", 0.025, 0.01),
    Term("spinning_dust", "a_b", "s", 0.015, 0.0075),
    Term("spinning_dust", "a_b", "a", 0.005, 0.0025),
    Term("spinning_dust", "a_b", "a_b", 0.0025, 0.001),
)
TERMS = (
    # These two come first. They are free in every row.
    Term("power", "d", "d"),
    Term("power", "s", "s"),
    # A row's own mean β, ln T or curvature, about those of the named parameters. Each is the rms
    # variation below, averaged over the ten or so bright patches that make up a row.
    Term("shift", "d", "d_b", scatter=0.015),
    Term("shift", "d", "d_t", scatter=0.025),
    Term("shift", "s", "s_b", scatter=0.04),
    Term("shift", "s", "s_bb", scatter=0.005),
    # The correlation coefficient ρ of dust and synchrotron.
    Term("correlation", "d", "s", 0.3, 0.15),
    # δβ = 0.06 and δ ln T = 0.1: δβ², (δ ln T)², their product at a correlation of a third, δβ²/2, δβ⁴.
    Term("dust", "d_b", "d_b", 0.004, 0.001, 0.006),
    Term("dust", "d_t", "d_t", 0.01, 0.004, 0.012),
    Term("dust", "d_b", "d_t", 0.002, 0.0035),
    Term("dust", "d", "d_bb", 0.002, 0.0005),
    Term("dust", "d_bb", "d_bb", 1e-5, 3e-6, 2e-5),
    # δβ = 0.14: δβ², δβ³ and δβ⁴. The flat parts are larger, as the emission's own spectrum is steep.
    Term("synchrotron", "s_b", "s_b", 0.02, 0.005, 0.11),
    Term("synchrotron", "s_b", "s_bb", 0.002, 0.002),
    Term("synchrotron", "s_bb", "s_bb", 3e-4, 1e-4, 0.0025),
    # ρ = 0.3 times the variations of each term's derivatives.
    Term("mixed", "d_b", "s", 0.02, 0.01),
    Term("mixed", "d_t", "s", 0.03, 0.02),
    Term("mixed", "d", "s_b", 0.05, 0.03),
    Term("mixed", "d", "s_bb", 0.005, 0.004),
    Term("mixed", "d_b", "s_b", 0.003, 0.003),
    *_SPINNING_DUST,
)
# A square is positive on average, so its prior is centred this many σ above zero. More lowers r on a
# simple sky, and less raises it on a rough one.
POSITIVE_OFFSET = 0.25
# The flat part's change per e-fold of ℓ, and from row to row, over its σ.
FLAT_TILT, FLAT_SCATTER = 0.5, 0.15
