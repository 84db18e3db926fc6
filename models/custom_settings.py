"""The entries of `detectors` that name the user's own code. Nothing is imported to check them."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..features.frames import NAMES
from ..records.errors import suggest
from ..simulator.limits import MAX_LISTED
from ..simulator.schema import Strict

_Windows = Annotated[tuple[Annotated[float, Field(ge=0, le=2)], ...], Field(min_length=1, max_length=MAX_LISTED)]
MAX_FRAMES = 100_000_000
INPUT_SETS = ("invariant", "indices")


class _CustomSettings(Strict):
    params: dict[str, Any] = Field(default_factory=dict)  #: The constructor's arguments.
    #: The windows to try, over which the score is averaged. Zero is one frame. The quickest at the target is kept.
    window_s: _Windows = (0.0, 0.025, 0.05, 0.1, 0.2, 0.4, 0.8)
    #: A published threshold, in place of the one that `security_target` gives. It needs a single `window_s`.
    threshold: float | None = None
    #: Seeds the global random generators and, for `sklearn`, the draw of frames and each unset `random_state`.
    seed: int = Field(default=0, ge=0, lt=2**32)

    @field_validator("params", mode="before")
    @classmethod
    def _may_be_left_empty(cls, value: Any) -> Any:
        return {} if value is None else value

    @field_validator("window_s", mode="before")
    @classmethod
    def _may_be_one_number(cls, value: Any) -> Any:
        return [value] if isinstance(value, int | float) else value

    @model_validator(mode="after")
    def _threshold_has_one_window(self) -> Self:
        if self.threshold is not None and len(self.window_s) > 1:
            raise ValueError("a threshold belongs to one window. Set window_s to one number; 0 is a single frame.")
        return self


class SklearnSettings(_CustomSettings):
    kind: Literal["sklearn"]  #: Any classifier with scikit-learn's interface.
    estimator: str  #: Its class in full, as `sklearn.ensemble.HistGradientBoostingClassifier`.
    #: `invariant`: the network's 193 inputs. `indices`: 32 of one frame, scaled by their quartiles. Or indices by name.
    inputs: str | tuple[str, ...] = "invariant"
    #: About how many frames to learn from: by default 60,000, or 8,000 if the estimator cannot be exported.
    frames: int | None = Field(default=None, ge=100, le=MAX_FRAMES)

    @field_validator("inputs", mode="before")
    @classmethod
    def _are_known(cls, value: Any) -> Any:
        if isinstance(value, list | tuple) and value:
            for name in value:
                if name not in NAMES:
                    raise ValueError(f"'{name}' is no index. {suggest(str(name), NAMES)}")
        elif value not in INPUT_SETS:
            raise ValueError(
                f"write invariant, indices, or a list of indices such as [rocof_hz_s, voltage_pu], not {value!r}. "
                "Only 'kind: python' takes waveforms."
            )
        return value


class PythonSettings(_CustomSettings):
    kind: Literal["python"]  #: A class of your own, with a method `score` and perhaps `fit`.
    file: str  #: The Python file that defines it, from the folder of params.yaml.
    class_name: str = Field(alias="class")  #: The name of the class in that file.
    inputs: Literal["frames", "waveforms"] = "frames"  #: Whether `score` judges frames of indices, or the samples.
    deps: tuple[str, ...] = ()  #: Further files that the class reads, such as weights, for DVC to watch.


CustomSettings = SklearnSettings | PythonSettings
