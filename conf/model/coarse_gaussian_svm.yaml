# Gaussian SVM with the kernel scale 4 sqrt(P)
_target_: ictal.learn.Svm
C: 1.0
kernel: rbf
scale: coarse  # divides the inputs: a number, or for P features auto = sqrt(P), fine = auto / 4, coarse = 4 auto
search:
  C: {low: 0.1, high: 1000.0, log: true}
