# Keep the model's own settings
