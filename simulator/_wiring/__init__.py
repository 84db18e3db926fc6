"""Elements that name each of their terminals: any transformer, and any set of conductors."""
