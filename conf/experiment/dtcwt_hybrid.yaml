# @package _global_
# Entropies and energies of DTCWT sub-bands on 20 channels, with a polynomial LS-SVM
defaults:
  - override /dataset: tuh
  - override /preprocess: bandpass
  - override /feature: dtcwt_hybrid
  - override /model: ls_svm
  - override /cv: seizure
  - override /balance: none

kernel: poly

preset:
  citation: Saminu et al., Electrica 23(3):438-448, 2023
  published_on: Published on the seven seizure types of TUSZ v1.5.2.
  published: {accuracy: 0.969, sensitivity: 0.968, specificity: 0.934, f1_macro: 0.962}
  when: # settings that hold only while one of these options is chosen
    dataset:
      tuh, demo: {task: type7}
    cv:
      sample, seizure, patient: {folds: 10}
      holdout: {group: seizure, test_size: 0.3}

# @article{saminu2023,
#   author = {Saminu and others},
#   journal = {Electrica},
#   volume = {23},
#   number = {3},
#   pages = {438--448},
#   year = {2023},
# }
