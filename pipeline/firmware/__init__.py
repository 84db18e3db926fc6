"""The relay as a folder of C99 for firmware."""
