# For editors and type checkers, which cannot follow the lazy imports of __init__.py.
from .pipeline._api.records import measure as measure
from .pipeline._api.records import replay as replay
from .pipeline._api.scoring import score as score
from .pipeline._api.simulation import simulate as simulate
from .pipeline._api.splits import load_split as load_split
from .records.errors import InputError as InputError
from .records.io import read_record as read_record
from .records.io import write_record as write_record

__version__: str
