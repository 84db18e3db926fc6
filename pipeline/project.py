"""Where things are in a DVC project."""

from dataclasses import dataclass
from pathlib import Path

RECOMMENDED = "recommended"
#: The installed package, which carries the default dvc.yaml, params.yaml and feeders.
PACKAGE_ROOT = Path(__file__).parents[1]
#: The studies outside the default run. Each has a folder in reports, with the settings that made it.
_STUDIES = ("transition", "location", "unseen")
_STUDY_SETTINGS = "settings.json"


@dataclass(frozen=True)
class Project:
    root: Path = Path()

    @classmethod
    def around_here(cls) -> "Project":
        """Return the project that holds the working directory; failing that, the directory itself."""
        here = Path.cwd()
        # studies/ has a dvc.yaml too, but no parameters of its own.
        found = [folder for folder in (here, *here.parents) if (folder / "dvc.yaml").is_file()]
        root = next((folder for folder in found if (folder / "params.yaml").is_file()), found[0] if found else here)
        return cls() if root == here else cls(root)

    @property
    def params(self) -> Path:
        return self.root / "params.yaml"

    @property
    def checked(self) -> Path:
        return self.root / "data" / "params.checked"

    @property
    def events(self) -> Path:
        return self.root / "data" / "events"

    @property
    def features(self) -> Path:
        return self.root / "data" / "features"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    @property
    def metrics(self) -> Path:
        return self.reports / "metrics.json"

    @property
    def trips(self) -> Path:
        return self.reports / "trips.csv"

    @property
    def breakdown(self) -> Path:
        return self.reports / "breakdown.csv"

    @property
    def evidence(self) -> Path:
        return self.reports / "evidence.json"

    @property
    def typetest(self) -> Path:
        return self.reports / "typetest.json"

    @property
    def stress(self) -> Path:
        return self.reports / "stress.json"

    @property
    def report(self) -> Path:
        return self.reports / "report.html"

    @property
    def cards(self) -> Path:
        return self.root / "data" / "cards"

    @property
    def plots(self) -> Path:
        return self.reports / "plots"

    @property
    def reproduction(self) -> Path:
        return self.reports / "reproduction"

    @property
    def dist(self) -> Path:
        return self.root / "dist"

    def recorded(self, split: str) -> Path:
        """Test recordings lie apart, so that a change to them trains nothing again."""
        return self.root / "data" / ("recorded_testing" if split == "test" else "recorded_training")

    def feeder(self, name: str) -> Path:
        return self.root / "data" / "feeders" / f"{name}.yaml"

    def model(self, name: str) -> Path:
        return self.root / "data" / "models" / f"{name}.json"
