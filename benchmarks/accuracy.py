"""Heston prices against an independent integral in extended precision: `python -m benchmarks.accuracy`."""

from tests.support.heston_integral import sweep

if __name__ == "__main__":
    misses = list(sweep(models=2000, seed=1))
    print(f"{len(misses):,} prices, the smallest {min(miss.case[-1] for miss in misses):.0e} of spot")
    print(f"largest error: {max(miss.absolute for miss in misses):.1e} of spot")
    print(f"largest relative error: {max(abs(miss.relative) for miss in misses):.1e}")
