"""Print a published table of implied vols beside those of a running hestondv service.

    python examples/published_table.py [URL]

The figures are from Antonov, Arneguy and Audet (2008), "Markovian projection to a Displaced Volatility Heston
model". The script needs only httpx. If the service has keys, set HESTONDV_API_KEY.
"""

import argparse
import math
import os
import sys

import httpx

MARKET = {"spot": 100, "domestic_curve": 0.05, "foreign_curve": 0.02}
MODEL = {
    "type": "hybrid",
    "heston": {"v0": 0.0625, "kappa": 0.25, "theta": 0.0625, "xi": 0.625, "rho": -0.4},
    "domestic_rate": {"vol": 0.01, "mean_reversion": 0.05},
    "correlations": {"asset_domestic": 0.3, "variance_domestic": 0.15},
}
# Expiry in years. Then, in percent: strike over forward, simulated vol, its standard deviation, Heston DV, Heston.
PUBLISHED = [
    (1, 86.07, 24.45, 0.06, 24.49, 24.50),
    (1, 92.77, 22.25, 0.05, 22.27, 22.26),
    (1, 100.00, 20.36, 0.05, 20.32, 20.30),
    (1, 107.79, 19.42, 0.05, 19.34, 19.32),
    (1, 116.18, 19.67, 0.06, 19.64, 19.63),
    (3, 77.12, 22.61, 0.08, 22.65, 22.65),
    (3, 87.82, 20.05, 0.08, 20.05, 20.03),
    (3, 100.00, 17.95, 0.09, 17.91, 17.80),
    (3, 113.87, 17.23, 0.13, 17.14, 17.02),
    (3, 129.67, 18.02, 0.18, 17.92, 17.88),
    (5, 71.50, 21.89, 0.06, 21.94, 21.95),
    (5, 84.56, 19.43, 0.05, 19.45, 19.37),
    (5, 100.00, 17.49, 0.06, 17.44, 17.21),
    (5, 118.26, 16.83, 0.08, 16.72, 16.46),
    (5, 139.85, 17.55, 0.12, 17.42, 17.30),
    (10, 62.23, 21.55, 0.07, 21.61, 21.57),
    (10, 78.89, 19.52, 0.07, 19.51, 19.26),
    (10, 100.00, 18.01, 0.08, 17.91, 17.33),
    (10, 126.77, 17.41, 0.11, 17.22, 16.53),
    (10, 160.70, 17.75, 0.16, 17.51, 17.08),
    (20, 51.13, 22.28, 0.06, 22.32, 22.08),
    (20, 71.50, 20.91, 0.06, 20.86, 20.19),
    (20, 100.00, 19.94, 0.06, 19.77, 18.61),
    (20, 139.85, 19.44, 0.09, 19.16, 17.77),
    (20, 195.58, 19.40, 0.13, 19.05, 17.86),
]
# The printed strikes are exp(step × √expiry), rounded.
OPTIONS = [
    {"expiry": expiry, "moneyness": math.exp(step * math.sqrt(expiry))}
    for expiry in (1, 3, 5, 10, 20)
    for step in (-0.15, -0.075, 0, 0.075, 0.15)
]


def vols_in_percent(client, method):
    request = {"market": MARKET, "model": MODEL, "options": OPTIONS, "method": method}
    response = client.post("/v1/prices", json=request)
    if not response.is_success:
        sys.exit(f"the service answered {response.status_code}: {response.text[:500]!r}")
    for warning in response.json()["warnings"]:
        print(f"warning: {warning['detail']}", file=sys.stderr)
    return [100 * result["implied_vol"] for result in response.json()["results"]]


def beside(paper, ours):
    return f"{paper:8.2f} {ours:6.2f} {100 * (ours - paper):+5.1f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("url", nargs="?", default="http://127.0.0.1:8000")
    url, key = parser.parse_args().url, os.environ.get("HESTONDV_API_KEY", "").strip()
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    try:
        # A fresh install compiles its pricers before its first answer.
        with httpx.Client(base_url=url, headers=headers, timeout=600) as client:
            columns = [vols_in_percent(client, method) for method in ("heston_dv", "heston", "exact")]
    except (httpx.RequestError, httpx.InvalidURL) as error:
        sys.exit(f"no answer from {url} ({type(error).__name__}); start the service with `hestondv serve`")

    print("Implied vols in percent: Antonov, Arneguy and Audet (2008), ours, and ours minus theirs in bp.\n")
    print(f"{'':16}{'Heston DV':^22}{'Heston':^22}{'their simulation, our exact':>30}")
    print(f"expiry  strike %{'   paper   ours    bp ' * 3}  noise bp")
    for row, *ours in zip(PUBLISHED, *columns, strict=True):
        expiry, strike, simulated, noise, heston_dv, heston = row
        cells = " ".join(map(beside, (heston_dv, heston, simulated), ours))
        print(f"{expiry:6} {strike:9.2f}{cells} {100 * noise:10.0f}")


if __name__ == "__main__":
    main()
