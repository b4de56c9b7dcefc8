"""What the tests of the paper's class are called, and what their results mean."""

from ..._numerics.kernels import Difference, Kernel, function_name

# A correlation this small accounts for a ten-thousandth of the variance, yet a large cohort can
# detect it.
_NEGLIGIBLE_CORRELATION = 0.01
PAPER_TESTS = {
    ("sign", "sign"): "Tsai's conditional Kendall's tau",
    ("linear", "sign"): "Jones-Crowley test",
    ("linear", "linear"): "Chen's product-moment test",
    ("rank", "sign"): "Hybrid rank-sign test",
    ("rank", "rank"): "Conditional Spearman test",
}


def kernel_label(g: Kernel, h: Kernel) -> str:
    return f"{function_name(g)}/{function_name(h)}"


def common_name(g: Kernel, h: Kernel, censoring_weights: str | None = None) -> str:
    if censoring_weights:
        return f"Austin and Betensky's weighted tau ({censoring_weights})"
    if isinstance(g, Difference) and h == "sign":
        return PAPER_TESTS["linear", "sign"]
    if isinstance(g, str) and isinstance(h, str) and (g, h) in PAPER_TESTS:
        return PAPER_TESTS[g, h]
    return "Choi-Tsai-Paik test"


def meaning_of_sign(estimate: float, g: Kernel, h: Kernel, target: str) -> str:
    if estimate == 0:
        return "The estimate is zero: this sample shows no trend."
    sign = "positive" if estimate > 0 else "negative"
    timing = "later" if estimate > 0 else "earlier"
    hazard = "lower" if estimate > 0 else "higher"
    outcome = "events" if target == "event" else "censoring"
    proviso = "" if isinstance(g, str) and isinstance(h, str) else ", if g and h rise with time"
    return (
        f"The estimate is {sign}: in this sample, later entry goes with {timing} {outcome} (a "
        f"{hazard} hazard){proviso}."
    )


def size_note(correlation: float, is_rejected: bool) -> str:
    """In a huge cohort, a trivial dependence is significant."""
    if not (is_rejected and abs(correlation) < _NEGLIGIBLE_CORRELATION):
        return ""
    return (
        f"However, a correlation of {correlation:.2g} is too small to matter in most analyses. "
        "QuasiIndependenceDiagnostic shows how much the dependence could change your results."
    )


def assumption_note(target: str) -> str:
    if target == "censoring":
        return (
            "As h is not the sign, this test of censoring assumes that entry and event times are "
            "quasi-independent (Assumption 3B with the roles exchanged)."
        )
    return (
        "As h is not the sign, this test relies on Assumption 3B: that entry and censoring times "
        "are quasi-independent. That fails when follow-up has a set length, and the test then "
        'raises false alarms. Check it with target="censoring", or use h="sign".'
    )
