"""How each detector is set or trained: the entries of `detectors` in params.yaml."""

from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from ..records.errors import InputError, suggest
from ..relay.detectors.detector import Detector
from ..relay.model_file import DETECTOR_CLASSES, build_detector
from ..simulator.limits import MAX_DURATION_S, MAX_LISTED
from ..simulator.schema import Strict, validate
from .custom_settings import MAX_FRAMES, CustomSettings

Element = Literal["frequency", "rocof", "vector_shift", "voltage"]
Distance = Literal["ncd", "euclidean"]
_Listed = Field(min_length=1, max_length=MAX_LISTED)
_Seconds = Annotated[float, Field(ge=0, le=MAX_DURATION_S)]
MAX_COMBINATIONS = 100_000


class SvdLdaSettings(Strict):
    """Every combination of the listed values is fitted; the validation split picks one."""

    kind: Literal["svd_lda"]  #: Marchesan's singular vectors and linear discriminant, on windows of the frequency.
    arm_hz: PositiveFloat  #: A window counts only if it begins with the frequency this far from nominal.
    components: int = Field(ge=1, le=100_000)  #: The most singular vectors to keep.
    #: How the trip level is set. `midpoint`, the thesis's rule, suits only classes that do not overlap.
    threshold: Literal["validation", "midpoint"]
    #: The lengths of window to try.
    window_s: Annotated[tuple[Annotated[float, Field(ge=0.02, le=2)], ...], _Listed]
    #: The times to try, for which the projection must stay above the threshold.
    delay_s: Annotated[tuple[_Seconds, ...], _Listed]
    #: The spans to try: it learns from the windows within so long of an event's first. The thesis's span is zero.
    train_span_s: Annotated[tuple[_Seconds, ...], _Listed]


class DamicoreSettings(Strict):
    kind: Literal["damicore"]  #: Gomes's method: cluster windows of ten features, and judge by the nearest one.
    cycles: int = Field(ge=1, le=60)  #: A window's length, in cycles of 60 Hz on any grid.
    distance: Distance  #: What the windows are clustered by: normalised compression distance, or the Euclidean one.
    windows: int = Field(ge=4, le=20_000)  #: The most windows to cluster and store.
    levels: int = Field(default=16, ge=2, le=256)  #: For `ncd`, the bins that each value is cut into.
    #: Each feature is divided by this quantile of its magnitude; 1 is the thesis's. Validation picks one.
    scale_quantile: Annotated[tuple[Annotated[float, Field(gt=0, le=1)], ...], _Listed] = (1.0,)
    seed: int = Field(default=0, ge=0)  #: Seeds the draw of the windows to cluster.


class NetworkSettings(Strict):
    kind: Literal["network"]  #: Our neural network.
    #: The number of neurons in each hidden layer.
    hidden: Annotated[tuple[Annotated[int, Field(ge=1, le=512)], ...], Field(min_length=1, max_length=4)]
    epochs: int = Field(ge=2, le=100_000)  #: The length of training, in passes over the events.
    weight_decay: NonNegativeFloat  #: How strongly training pulls the weights towards zero. Fine-tuning uses none.
    #: A voltage under this is a deep fault. With invariant inputs it is over the recent level, else over the nominal.
    restraint_pu: float = Field(ge=0, le=1)
    restraint_s: float = Field(ge=0, le=10)  #: How long after a deep fault the network is held back.
    restraint_score: NonNegativeFloat  #: What every stage but the last then adds to its threshold, in log-odds.
    #: `invariant` keeps from the network what physics says is irrelevant to an island.
    inputs: Literal["plain", "invariant"] = "plain"
    #: With invariant inputs: further events, as a share of the training split's, from a search for its own failures.
    stress_share: float = Field(default=0, ge=0, le=1)
    #: Whose weights training begins with. Without it, a project's `recommended` takes the shipped model's.
    start_from: Literal["shipped", "scratch"] | None = None
    seed: int = Field(default=0, ge=0)  #: Seeds the first weights and the draw of frames.
    #: False takes the shipped model as it is. So does `auto`, while the project has nothing new to teach it.
    fine_tune: bool | Literal["auto"] = True

    @model_validator(mode="after")
    def _has_a_model_to_keep(self) -> Self:
        if self.fine_tune is False and self.start_from != "shipped":
            raise ValueError("'fine_tune: false' needs 'start_from: shipped'. Set that, or remove it.")
        return self

    @model_validator(mode="after")
    def _can_be_stressed(self) -> Self:
        if self.stress_share and self.inputs != "invariant":
            raise ValueError("stress_share needs 'inputs: invariant'. Set that, or remove it.")
        return self


class _ClassifierSettings(Strict):
    frames: int = Field(ge=100, le=MAX_FRAMES)  #: About how many frames to learn from.
    #: The windows to try, over which the score is averaged.
    window_s: Annotated[tuple[Annotated[float, Field(ge=0, le=2)], ...], _Listed]
    seed: int = Field(default=0, ge=0)  #: Seeds the draw of frames, and a forest's random choices.


class ForestSettings(_ClassifierSettings):
    kind: Literal["forest"]  #: A random forest on the 32 indices of one frame.
    trees: int = Field(ge=1, le=10_000)  #: How many trees are averaged. One makes a plain decision tree.
    depth: int = Field(ge=1, le=10_000)  #: The most splits from a tree's root to a leaf.
    leaf_frames: int = Field(ge=1, le=MAX_FRAMES)  #: The fewest training frames in a leaf.


class SvmSettings(_ClassifierSettings):
    kind: Literal["svm"]  #: A support vector machine with a Gaussian kernel, on the 32 indices of one frame.
    penalty: PositiveFloat  #: The cost of a frame on the wrong side: scikit-learn's C.
    gamma: PositiveFloat  #: The kernel is exp(-gamma d²), where d is the distance between two frames' scaled indices.


class _PatternSettings(Strict):
    frames: int = Field(ge=100, le=MAX_FRAMES)  #: About how many windows to learn from.
    #: One tripping stage for each, which averages the score over so long.
    window_s: Annotated[tuple[Annotated[float, Field(ge=0, le=2)], ...], _Listed]
    #: The security for which its thresholds are set, in place of the project's.
    security_target: float | None = Field(default=None, gt=0.5, le=1)
    #: Each window is resized at random, with this standard deviation of the gains' logarithms. It suits few events.
    gain_spread: float = Field(default=0, ge=0, le=2)
    #: The window of a further, fast stage. With it, the score is renewed each cycle, and learned from early frames too.
    fast_window_s: float | None = Field(default=None, ge=0, le=2)
    #: Beyond this squared distance from the patterns, the score follows the ratio of the distances, not the difference.
    far_distance: PositiveFloat | None = None
    #: A voltage under this, over its recent level, is a deep fault.
    restraint_pu: float = Field(default=0.65, ge=0, le=1)
    restraint_s: float = Field(default=0.75, ge=0, le=10)  #: How long after a deep fault the detector is held back.
    restraint_score: NonNegativeFloat = 0  #: What every stage but the last then adds to its threshold.
    #: How many ride-through waves are drawn. It learns from half of them, and no threshold is so low that one trips.
    ride_through_waves: int = Field(default=0, ge=0, le=10_000)
    weight_decimals: int = Field(default=3, ge=1, le=9)  #: The decimals to which the projection's weights are stored.
    seed: int = Field(default=0, ge=0)  #: Seeds the draw of windows, and every random choice in the fit.


class SvdLdaIndicesSettings(_PatternSettings):
    kind: Literal["svd_lda_indices"]  #: Our extension of `svd_lda` to windows of all the indices.
    components: int = Field(ge=1, le=100_000)  #: The most singular vectors to keep.
    island_subclasses: int = Field(ge=1, le=256)  #: How many patterns stand for the islands.
    other_subclasses: int = Field(ge=1, le=256)  #: How many stand for the other events.
    dimensions: int = Field(default=64, ge=1, le=256)  #: The most of Fisher's directions to keep.
    #: Fits of the discriminant. With too many for the events, the weights gather on a few outliers.
    rounds: int = Field(default=7, ge=1, le=100)


class DamicoreIndicesSettings(_PatternSettings):
    kind: Literal["damicore_indices"]  #: Our extension of `damicore` to windows of all the indices.
    windows: int = Field(ge=4, le=20_000)  #: How many windows are clustered: the leaves of the tree.
    #: The clusters that it is cut into, each stored as one window. At most `windows`.
    stored: int = Field(ge=2, le=20_000)
    dimensions: int = Field(ge=1, le=256)  #: The dimensions of the learned projection, in which distances are measured.
    steps: int = Field(ge=4, le=1_000_000)  #: The gradient steps that learn the projection.
    weight_decay: float = Field(default=1.0, ge=0, le=100)  #: How strongly those steps shrink it.

    @model_validator(mode="after")
    def _stores_what_it_mines(self) -> Self:
        if self.stored > self.windows:
            raise ValueError("stored cannot exceed windows, from which they are chosen. Lower it, or raise windows.")
        return self


IndicesSettings = SvdLdaIndicesSettings | DamicoreIndicesSettings


class TunedRelays(Strict):
    kind: Literal["tuned_relays"]  #: A scheme of up to six classical stages, set to be quickest at the security target.
    elements: Annotated[tuple[Element, ...], _Listed]  #: The elements that its stages are chosen from.


class RelayRecipe(Strict):
    kind: Literal["relay"]  #: A complete relay: the elements and the supervision of `protection`, around a detector.
    detector: str | None = None  #: The entry of `detectors` that it holds. Without one, the elements run alone.


@dataclass(frozen=True)
class Candidates:
    """A detector with given settings, once for each combination of the values under `tune`."""

    detectors: list[Detector]


Trained = (
    SvdLdaSettings | DamicoreSettings | NetworkSettings | ForestSettings | SvmSettings | TunedRelays | IndicesSettings
)
Recipe = Trained | Candidates | CustomSettings | RelayRecipe
_TRAINED = {
    get_args(cls.model_fields["kind"].annotation)[0]: cls for cls in get_args(Trained | CustomSettings | RelayRecipe)
}


def parse_recipe(entry: dict[str, Any], key: str) -> Recipe:
    """Check one entry of `detectors` in params.yaml, and return it as a recipe for `train_detector`.

    Parameters
    ----------
    entry : dict
        The detector's `kind` and its settings. A kind that does not learn may list values to try under `tune`.
    key : str
        The entry's name. The message of an `InputError` starts with it.

    Returns
    -------
    Recipe
        The settings of a kind that learns, or else a detector for each combination of the values to try.

    Examples
    --------
    >>> from islanding.models import parse_recipe
    >>> entry = {"kind": "vector_shift", "min_voltage_pu": 0.5, "tune": {"threshold_deg": [6.0, 12.0]}}
    >>> [detector.threshold_deg for detector in parse_recipe(entry, "my_relay").detectors]
    [6.0, 12.0]
    """
    kind = entry.get("kind")
    if isinstance(kind, str) and kind in _TRAINED:
        return validate(_TRAINED[kind], entry, key)
    if not isinstance(kind, str) or kind not in DETECTOR_CLASSES:
        raise InputError(
            f"{key}: '{kind}' is no kind of detector. {suggest(str(kind), sorted({*DETECTOR_CLASSES, *_TRAINED}))}"
        )
    fixed = {name: value for name, value in entry.items() if name not in ("kind", "tune")}
    tune = entry.get("tune", {})
    if not isinstance(tune, dict) or not all(isinstance(values, list) and values for values in tune.values()):
        raise InputError(f"{key}.tune must give a list of values for each setting, as in delay_s: [0.1, 0.2].")
    if both := fixed.keys() & tune.keys():
        raise InputError(f"{key}.{min(both)} is both set and tuned. Remove one.")
    if (count := prod(map(len, tune.values()))) > MAX_COMBINATIONS:
        raise InputError(f"{key}.tune has {count:,} combinations, and the limit is {MAX_COMBINATIONS:,}. List fewer.")
    choices = [dict(zip(tune, values, strict=True)) for values in product(*tune.values())]
    return Candidates([build_detector(kind, fixed | choice, key) for choice in choices])


def fixed_detector(recipe: Recipe) -> Detector | None:
    """Return the recipe's detector if it needs no training."""
    return recipe.detectors[0] if isinstance(recipe, Candidates) and len(recipe.detectors) == 1 else None
