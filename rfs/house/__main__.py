import sys

from rfs.house.cli import main

main(sys.argv[1:])
