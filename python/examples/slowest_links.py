"""Finds the slowest link rate at which every deadline of a stream table holds.

Usage: python slowest_links.py STREAMS.csv
"""

import sys
from pathlib import Path

import deepfp

SLOWEST_MBPS, FASTEST_MBPS = 1, 100_000


def analyze(table: Path, mbps: int) -> deepfp.Analysis:
    network = deepfp.read_network(table, link_rate=f"{mbps}Mbps")
    return deepfp.analyze(network)


def holds(rows: deepfp.Analysis) -> bool:
    return all(row["bound"] is not None and row["meets_deadline"] is not False for row in rows)


def main(table: Path) -> None:
    if not holds(analyze(table, FASTEST_MBPS)):
        sys.exit(f"a deadline is missed even at {FASTEST_MBPS} Mbit/s")

    # Bisection. The upper end is always a rate that has been shown to hold.
    too_slow, enough = SLOWEST_MBPS - 1, FASTEST_MBPS
    while enough - too_slow > 1:
        middle = (too_slow + enough) // 2
        if holds(analyze(table, middle)):
            enough = middle
        else:
            too_slow = middle

    network = deepfp.read_network(table, link_rate=f"{enough}Mbps")
    rows = deepfp.analyze(network, certificate=True)
    proved = deepfp.verify(network, rows.certificate or "")["checked"]
    print(f"every deadline holds at {enough} Mbit/s; {proved} bounds are proved")

    due = [row for row in rows if row["deadline"] is not None]
    for row in sorted(due, key=lambda row: row["slack"])[:3]:
        print(f"  {row['flow']} to {row['sink']} has {1e6 * row['slack']:.1f} µs to spare")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
