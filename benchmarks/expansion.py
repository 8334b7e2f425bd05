"""The vol-of-vol expansion against QuantLib's engine for piecewise Heston parameters."""

import hestondv
from benchmarks import harness, workloads
from benchmarks.quantlib import piecewise_heston_pricer


def run(options):
    heston, surface = workloads.forty_pieces(), workloads.surface()
    request = {
        "market": workloads.MARKET,
        "model": {"type": "heston", "heston": heston},
        "options": surface,
        "method": "expansion",
    }
    ours, peer = harness.median_seconds(
        lambda: hestondv.price(request), piecewise_heston_pricer(heston, surface)
    )
    workload = "Expansion, 64 options with 40 pieces"
    yield harness.speedup(workload, ours, "QuantLib AnalyticPTDHestonEngine", peer, target=10)
