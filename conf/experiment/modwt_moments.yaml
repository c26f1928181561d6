# @package _global_
# MODWT skewness of onset channels, with an RBF-SVM tuned on the reported folds
defaults:
  - override /dataset: tuh
  - override /feature: modwt_skew
  - override /model: rbf_svm
  - override /tuner: bayes
  - override /cv: sample
  - override /balance: undersample

aggregate: concat

preset:
  citation: Mathew, Sivakumaran and Karthick, Diagnostics 13(4):621, 2023
  published_on: "Published on 479 onset channels of TUSZ. We read its accuracy as accuracy_ovr."
  published: {accuracy_ovr: 0.9612, sensitivity: 0.947, specificity: 0.973, mcc: 0.914}
  when: # settings that hold only while one of these options is chosen
    dataset:
      tuh, demo: {task: onset3, only_sfreq: 400}
    cv:
      sample, seizure, patient: {folds: 10}
    tuner:
      bayes, tpe, random, grid: {trials: 30, nested: false, metric: accuracy}

# @article{mathew2023,
#   author = {Mathew and Sivakumaran and Karthick},
#   journal = {Diagnostics},
#   volume = {13},
#   number = {4},
#   pages = {621},
#   year = {2023},
# }
