"""Random conductivity: log-normal with exponential covariance, generated on a fine grid and upscaled."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from headwater.simulators.groundwater.aquifer import Aquifer, Floats

# The fine grid is padded by this many correlation lengths, so that its wrapping around leaves no trace.
_PADDING = 6


@dataclass(frozen=True)
class RandomField:
    geometric_mean_m_d: float
    ln_variance: float
    correlation_length_m: float
    refinement: int
    """Fine cells along each side of a cell."""
    seed: int

    def fine_ln(self, aquifer: Aquifer) -> Floats:
        """ln K by circulant embedding."""
        shape = aquifer.rows * self.refinement, aquifer.columns * self.refinement
        padded, root = _root_spectrum(shape, aquifer.width_m, aquifer.length_m, self.correlation_length_m)
        noise = np.random.default_rng(self.seed).standard_normal(padded, dtype=np.float32)
        standard = fft.irfft2(root * fft.rfft2(noise), padded)[: shape[0], : shape[1]]
        return np.asarray(math.log(self.geometric_mean_m_d) + math.sqrt(self.ln_variance) * standard, dtype=float)


@lru_cache(maxsize=64)
def realise(field: RandomField, aquifer: Aquifer) -> Floats:
    return upscale(field.fine_ln(aquifer), aquifer)


def upscale(fine_ln: Floats, aquifer: Aquifer) -> Floats:
    """The geometric mean in each cell, which in two dimensions is an isotropic log-normal field's effective value."""
    blocks = fine_ln.reshape(aquifer.rows, len(fine_ln) // aquifer.rows, aquifer.columns, -1)
    return np.asarray(np.exp(blocks.mean(axis=(1, 3))))


@lru_cache(maxsize=4)
def _root_spectrum(
    shape: tuple[int, int], width_m: float, length_m: float, scale_m: float
) -> tuple[tuple[int, ...], Floats]:
    lags = []
    for cells, extent_m in zip(shape, (width_m, length_m), strict=True):
        step_m = extent_m / cells
        size = fft.next_fast_len(cells + min(math.ceil(_PADDING * scale_m / step_m), 3 * cells), real=True)
        lags.append(np.minimum(np.arange(size), size - np.arange(size)) * step_m)
    covariance = np.exp(-np.hypot(lags[0][:, None], lags[1][None]) / scale_m)
    return covariance.shape, np.sqrt(fft.rfft2(covariance).real.clip(min=0)).astype(np.float32)
