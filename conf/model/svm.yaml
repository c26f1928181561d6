# SVM solved by SMO; follows `kernel`
_target_: ictal.learn.Svm
C: 1.0
kernel: ${kernel}
scale: auto  # divides the inputs: a number, or for P features auto = sqrt(P), fine = auto / 4, coarse = 4 auto
degree: 3  # of the poly kernel
search:
  C: {low: 0.1, high: 1000.0, log: true}
  scale: {low: 0.5, high: 100.0, log: true}

# @article{cortes1995,
#   author = {Cortes, C. and Vapnik, V.},
#   title = {Support-Vector Networks},
#   journal = {Machine Learning},
#   volume = {20},
#   pages = {273--297},
#   year = {1995},
# }
