def row(measure, result, ratio=None, *, at_least=None, at_most=None, unit="x"):
    """Print one line of a Markdown table, with the verdict where there is a target."""
    verdict = ""
    if ratio is not None:
        met = ratio >= at_least if at_most is None else ratio <= at_most
        target = f">= {at_least}" if at_most is None else f"<= {at_most}"
        verdict = f"{ratio:.3g}{unit} ({target}{unit}: {'met' if met else 'MISSED'})"
    print(f"| {measure} | {result} | {verdict} |", flush=True)


def percentile(values, share_below):
    return sorted(values)[min(len(values) - 1, int(len(values) * share_below))]


def spread(milliseconds):
    return (
        f"p50 {percentile(milliseconds, 0.5):,.0f} ms, p99 {percentile(milliseconds, 0.99):,.0f} ms"
    )
