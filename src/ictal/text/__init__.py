"""Writing users' text so that it stays text: terminal, Markdown, LaTeX and CSV."""
