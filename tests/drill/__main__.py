import sys
from pathlib import Path

from app.cli import main
from worker.jobs import kinds

kinds.__path__.append(str(Path(__file__).parent / "kinds"))
sys.exit(main())
