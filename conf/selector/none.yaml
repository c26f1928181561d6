# Keep every feature
