"""`ictal report --paper`: the methods, references, tables and figures of a manuscript."""
