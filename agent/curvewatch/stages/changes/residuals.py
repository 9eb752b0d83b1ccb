"""A day's residuals: each turbine's output against the rest of the farm's."""

from statistics import fmean, median_high, median_low


def residuals(
    outputs: dict[str, float], levels: dict[str, float], *, alone: bool
) -> dict[str, float]:
    """Each output against the median of the others, so that a shift of the farm cancels.

    `levels` has what is known to have changed, which must not show in the others' residuals.
    """
    if alone:
        return {name: output - 1 for name, output in outputs.items()}
    if len(outputs) < 2:
        return {}
    # Only differences between levels count, or turbines could lead each other ever further down.
    known = [levels.get(name, 1.0) for name in outputs]
    common = min(median_low(known), median_high(known), key=lambda level: abs(level - 1))
    ranked = sorted((own * common / levels.get(name, 1.0), name) for name, own in outputs.items())
    size, result = len(ranked) - 1, {}
    for rank, (_, name) in enumerate(ranked):
        middle = [ranked[i + (i >= rank)][0] for i in ((size - 1) // 2, size // 2)]
        result[name] = outputs[name] / max(fmean(middle), 0.1) - 1
    return result
