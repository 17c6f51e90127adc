def row(measure, result, ratio=None):
    """Print one line of a Markdown table."""
    shown = f"{ratio:.3g}x" if ratio else ""
    print(f"| {measure} | {result} | {shown} |", flush=True)


def compared(measure, ours, other=None):
    if other is None:
        row(measure, f"{ours:,.0f}")
    else:
        row(measure, f"{ours:,.0f}; other {other:,.0f}", other and ours / other)


def percentile(values, share_below):
    return sorted(values)[min(len(values) - 1, int(len(values) * share_below))]


def spread(milliseconds):
    return (
        f"p50 {percentile(milliseconds, 0.5):,.0f} ms, p99 {percentile(milliseconds, 0.99):,.0f} ms"
    )
