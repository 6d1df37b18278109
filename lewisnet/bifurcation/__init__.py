"""Stability, the values of parameters at which it changes, and charts of it.

The number of unstable roots changes only where a root lies on the boundary, F(iω, p) = 0 for the
characteristic function F, or where the equilibrium ends. So we find those places, and count the
roots between them. In discrete time s stands for ln z, which makes the boundary the same.

families, network_family, starts, paths
    The equilibrium and its linearisation as parameters vary; where to begin; following it.
count, verdict
    The unstable roots at one point: `stability`.
factors, frequency_bounds
    F on the imaginary axis, and the frequency above which it cannot vanish.
proof, crossings
    The zeros of F(iω, p): all of them in balls, or those that floats can find.
path_search, range_search, boundaries, boundary_results
    One parameter: `stability_boundary` and `stability_switches`.
chart_grid, chart_regions, chart, chart_results
    Two parameters: `stability_chart`.
boundary_formulas, curve_formulas
    Formulas for what was found as numbers.

Throughout, a `point` is a row: the parameters that vary, then the logarithms of the equilibrium's
unknown sizes. NaN stands for no equilibrium, so the public functions silence numpy's warnings.
"""
