"""Where the installed package keeps the files that it carries: parameters, feeders and the shipped model."""

from pathlib import Path

#: The name of our best passive detector, of which the package carries a trained model.
RECOMMENDED = "recommended"
#: That detector inside a grid code's protection, and the protection alone.
RELAY, GRID_CODE = "relay", "grid_code"
#: The installed package, which carries the default dvc.yaml, params.yaml and feeders.
PACKAGE_ROOT = Path(__file__).parent
