# @package _global_
# MFCCs and Hjorth's parameters of one frontal channel, with a cubic SVM
defaults:
  - override /dataset: tuh
  - override /feature: mfcc_hjorth
  - override /model: cubic_svm
  - override /cv: sample
  - override /balance: none

preset:
  citation: Saputro et al., J. Phys. Conf. Ser. 1201:012065, 2019
  published_on: Published on 210 signals of TUSZ.
  published: {accuracy: 0.914, sensitivity: 0.9025, specificity: 0.9783}
  when: # settings that hold only while one of these options is chosen
    dataset:
      tuh, demo: {task: type4}

# @article{saputro2019,
#   author = {Saputro, Inggi Ramadhani Dwi and Maryati, Nita Dwi and Solihati, Siti Rizqia and
#     Wijayanto, Inung and Hadiyoso, Sugondo and Patmasari, Raditiana},
#   title = {Seizure Type Classification on {EEG} Signal using Support Vector Machine},
#   journal = {Journal of Physics: Conference Series},
#   volume = {1201},
#   pages = {012065},
#   year = {2019},
# }
