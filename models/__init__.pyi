from .damicore.clustering import Damicore
from .damicore.fast_newman import fast_newman_communities
from .damicore.ncd import ncd_matrix
from .damicore.neighbor_joining import Tree, neighbor_joining_tree
from .protection.loading import load_settings
from .settings import parse_recipe
from .shipped import shipped_model
from .svd_lda import SvdLdaClassifier
from .training import train_detector

__all__ = [
    "Damicore",
    "SvdLdaClassifier",
    "Tree",
    "fast_newman_communities",
    "load_settings",
    "ncd_matrix",
    "neighbor_joining_tree",
    "parse_recipe",
    "shipped_model",
    "train_detector",
]
