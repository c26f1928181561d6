"""Files: EDF, plain arrays, MNE's readers, tables, text and archives."""
