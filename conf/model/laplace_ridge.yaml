# Kernel ridge classification with a Laplace kernel
_target_: ictal.learn.LaplaceRidge
C: 40.0  # smaller is a stronger penalty
gamma: 0.5  # the kernel is exp(-gamma * distance), in units of the data's own spread
landmarks: 2000  # the most training samples that the model keeps
search:
  C: {low: 0.3, high: 300.0, log: true}
  gamma: {low: 0.1, high: 3.0, log: true}
