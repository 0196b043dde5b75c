"""python -m bench [FILTER] [--quick]"""

import sys

from bench.harness import collect, measure

for case in collect():
    if sys.argv[1] in case.name:
        print(measure(case, "--quick" in sys.argv))
