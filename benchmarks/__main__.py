"""``python -m benchmarks [SECTION ...]``."""

import sys

from benchmarks.sections import main

if __name__ == "__main__":
    main(sys.argv[1:])
