"""`ictal report --paper`: the methods, references, tables and figures of a manuscript.

Start with `folder`, which writes all the files. `methods` assembles the methods section from
`data_and_protocol`, `signal_steps`, `learning_steps` and `statistics`, and `prose` renders it as
Markdown and LaTeX.
"""
