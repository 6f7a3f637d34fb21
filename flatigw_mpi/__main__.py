import sys

from flatigw_mpi.cli import main

sys.exit(main())
