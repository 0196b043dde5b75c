"""`python -m srmjax` is the command `srmjax`."""

import sys

from srmjax._cli import main

if __name__ == "__main__":
    sys.exit(main())
