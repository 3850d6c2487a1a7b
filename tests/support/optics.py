"""Fresnel's equations and GGX, from their formulas. Normals are +z."""

import numpy as np

from .scenes import dot, unit


def directions(side):
    """A grid over the upper hemisphere, even in polar angle and turn, and each node's solid angle."""
    polar, turn = np.meshgrid(
        *((np.arange(side) + 0.5) / side * whole for whole in (np.pi / 2, 2 * np.pi)), indexing="ij"
    )
    ways = np.dstack([np.sin(polar) * np.cos(turn), np.sin(polar) * np.sin(turn), np.cos(polar)])
    return ways, np.sin(polar) * np.pi**2 / side**2


def fresnel(cosine, ior=1.5):
    bent = np.sqrt(1 - (1 - cosine**2) / ior**2)
    return (
        ((cosine - ior * bent) / (cosine + ior * bent)) ** 2 + ((ior * cosine - bent) / (ior * cosine + bent)) ** 2
    ) / 2


def ggx(view, light, roughness, ior=None):
    """The BSDF times the cosine; without Fresnel's term unless there is an index."""
    alpha2, half = roughness**4, unit(view + light)
    masking = [
        2 * c / (c + np.sqrt(alpha2 + (1 - alpha2) * c**2)) for c in (v[..., 2].clip(1e-9) for v in (view, light))
    ]
    facets = alpha2 / np.pi / (half[..., 2] ** 2 * (alpha2 - 1) + 1) ** 2
    return facets * masking[0] * masking[1] / 4 / view[..., 2] * (fresnel(dot(half, view), ior) if ior else 1)


def dielectric_albedo(cosine, roughness, ior=1.5, side=600):
    ways, areas = directions(side)
    return (ggx(np.array([np.sqrt(1 - cosine**2), 0, cosine]), ways, roughness, ior) * areas).sum()


def albedos(cosines, roughness, ior=1.5):
    """The same for an array."""
    nodes = np.linspace(cosines.min(), cosines.max(), 8)
    return np.interp(cosines, nodes, [dielectric_albedo(node, roughness, ior, 300) for node in nodes])
