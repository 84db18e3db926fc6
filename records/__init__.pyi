from .errors import InputError
from .io import assume_ratings, read_record, write_record
from .record import Nameplate, Record, StatusChannel

__all__ = ["InputError", "Nameplate", "Record", "StatusChannel", "assume_ratings", "read_record", "write_record"]
