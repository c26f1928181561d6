# @package _global_
# The pipeline that we recommend for any dataset: broad features and Laplace kernel ridge
defaults:
  - override /feature: broad
  - override /model: laplace_ridge
