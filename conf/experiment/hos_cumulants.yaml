# @package _global_
# Third-order cumulants, five principal components and a decision tree
defaults:
  - override /dataset: bonn
  - override /preprocess: bandpass_notch
  - override /feature: cumulants
  - override /selector: pca
  - override /model: tree
  - override /cv: sample
  - override /balance: none

preset:
  citation: Deepthi and Shama, J. Biol. Eng. Res. Rev. 8(2):147-152, 2021
  published_on: Published on Bonn A-E.
  published: {accuracy: 0.98, sensitivity: 0.9798, specificity: 0.9818, auc: 0.9828}
  when: # settings that hold only while one of these options is chosen
    dataset:
      bonn: {task: A-E}
    selector:
      pca: {components: 5}
    cv:
      sample, seizure, patient: {folds: 10}

# @article{deepthi2021,
#   author = {{Deepthi K} and {Shama B. N.}},
#   title = {Detecting and Classifying Epileptic Seizures by Higher-Order Spectral Cumulants},
#   journal = {Journal of Biological Engineering Research and Review},
#   volume = {8},
#   number = {2},
#   pages = {147--152},
#   year = {2021},
# }
