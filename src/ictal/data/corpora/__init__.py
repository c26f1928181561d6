"""One reader per corpus, with seizure marks and the cutting of spans."""
