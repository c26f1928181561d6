"""What several runs say: rankings, exports, the page and the model card."""
