"""Print the benchmarks as a Markdown table. Name some of them to run only those."""

import sys

from benchmarks.cases import CASES

if unknown := set(sys.argv[1:]) - set(CASES):
    sys.exit(f"Unknown benchmark {', '.join(unknown)}. Choose from {', '.join(CASES)}.")
print("| work | bayescr | set against | outcome | target |\n|---|---|---|---|---|")
for name in sys.argv[1:] or CASES:
    for row in CASES[name]():
        print(f"| {' | '.join(row)} |", flush=True)
