"""Lets `python -m corvec` run the command line."""

import sys

from corvec._cli import main

if __name__ == "__main__":
    sys.exit(main())
