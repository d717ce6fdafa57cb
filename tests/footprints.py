"""What a sensor with Gaussian footprints sees of scenes that can be blurred in closed form."""

import numpy as np

FWHM_PER_SIGMA = 2 * np.sqrt(2 * np.log(2))


def covariance(along, across, azimuth):
    """Return the 2 x 2 covariance in x and y of a footprint with these full widths."""
    east, north = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    axes = np.array([[east, north], [north, -east]])
    return axes.T @ np.diag(np.square([along, across])) @ axes / FWHM_PER_SIGMA**2


def gaussian(dx, dy, spread):
    """Return the density of a Gaussian with this covariance, whose integral is 1."""
    (xx, xy), (_, yy) = np.linalg.inv(spread)
    return np.exp(-(xx * dx**2 + 2 * xy * dx * dy + yy * dy**2) / 2) / (2 * np.pi * np.sqrt(np.linalg.det(spread)))


def waves(x, y, wavelengths, spread=None, seed=0):
    """Return a sum of plane waves of variance 1, each damped as a footprint of covariance `spread` damps it."""
    random = np.random.default_rng(seed)
    total = 0
    for wavelength in wavelengths:
        angle, phase = random.uniform(0, 2 * np.pi, 2)
        k = 2 * np.pi / wavelength * np.array([np.cos(angle), np.sin(angle)])
        gain = 1 if spread is None else np.exp(-k @ spread @ k / 2)
        total = total + gain * np.sin(k[0] * x + k[1] * y + phase)
    return total * np.sqrt(2 / len(wavelengths))


def scan_lines(side, step, heading, seed=0):
    """Return x and y of a square pass over the middle of a scene, whose track runs along `heading`, in degrees."""
    count = int(side / step)
    along, across = (np.mgrid[:count, :count] - count / 2 + np.random.default_rng(seed).random((2, 1, 1))) * step
    east, north = np.sin(np.radians(heading)), np.cos(np.radians(heading))
    return side / 2 + along * east + across * north, side / 2 + along * north - across * east
