"""``python -m hzmp_ompl`` is the `hzmp` command."""

import sys

from hzmp_ompl.cli import main

if __name__ == "__main__":
    sys.exit(main())
