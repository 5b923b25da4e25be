"""The same as `aos-gym train`; see --help."""

import sys

from aos_gym._cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
