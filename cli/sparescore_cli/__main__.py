import sys

from sparescore_cli import main

sys.exit(main())
