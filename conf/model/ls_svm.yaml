# Least-squares SVM; follows `kernel`
_target_: ictal.learn.LsSvm
C: 1.0
kernel: ${kernel}
scale: auto  # divides the inputs: a number, or for P features auto = sqrt(P), fine = auto / 4, coarse = 4 auto
degree: 3  # of the poly kernel
search:
  C: {low: 0.1, high: 1000.0, log: true}
  scale: {low: 0.5, high: 100.0, log: true}

# @article{suykens1999,
#   author = {Suykens, J. and Vandewalle, J.},
#   title = {Least Squares Support Vector Machine Classifiers},
#   journal = {Neural Processing Letters},
#   volume = {9},
#   pages = {293--300},
#   year = {1999},
#   doi = {10.1023/A:1018628609742},
# }
