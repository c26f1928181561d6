"""One job: from its settings to typed parts, and from those to a result."""
