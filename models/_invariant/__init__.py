"""The training of a network that sees only what physics says bears on an island."""
