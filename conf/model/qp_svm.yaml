# SVM solved by a general QP solver; follows `kernel`
_target_: ictal.learn.QpSvm
C: 1.0
kernel: ${kernel}
scale: auto  # divides the inputs: a number, or for P features auto = sqrt(P), fine = auto / 4, coarse = 4 auto
degree: 3  # of the poly kernel
search:
  C: {low: 0.1, high: 1000.0, log: true}
  scale: {low: 0.5, high: 100.0, log: true}
