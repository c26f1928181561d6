"""What any dataset tells the loader: labelled spans, or recordings with their marks."""
