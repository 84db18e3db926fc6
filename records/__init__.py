"""The waveform record, and COMTRADE and CSV in and out."""
