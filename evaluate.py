"""The same as `aos-gym evaluate`; see --help."""

import sys

from aos_gym._cli import main

if __name__ == "__main__":
    sys.exit(main(["evaluate", *sys.argv[1:]]))
