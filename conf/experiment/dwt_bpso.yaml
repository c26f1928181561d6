# @package _global_
# Forty DWT statistics, chosen by binary PSO, with an SVM tuned by random search
defaults:
  - override /dataset: bonn
  - override /feature: dwt_stats
  - override /selector: bpso
  - override /model: svm
  - override /tuner: random
  - override /cv: holdout
  - override /balance: none

preset:
  citation: Tran et al., Diagnostics 12:2879, 2022
  published_on: Published on Bonn ABCD-E, as the SVM's mean over ten holdouts.
  published: {accuracy: 0.974, sensitivity: 0.96, precision: 0.917}
  when: # settings that hold only while one of these options is chosen
    dataset:
      bonn: {task: ABCD-E}
    cv:
      holdout: {group: sample, test_size: 0.25, repeats: 10}
    tuner:
      bayes, tpe, random, grid: {trials: 20, metric: accuracy}
    model:
      svm:
        search:
          C: {low: 0.01, high: 50.0}
          kernel: [linear, poly, rbf, sigmoid]

# @article{tran2022,
#   author = {Tran and others},
#   journal = {Diagnostics},
#   volume = {12},
#   pages = {2879},
#   year = {2022},
# }
