# A binary particle swarm that scores subsets with naive Bayes (Tran et al. 2022)
_target_: ictal.learn.Bpso
particles: 40
iterations: 1000
w: 0.5  # inertia
c1: 0.7  # pull towards a particle's own best
c2: 0.7  # pull towards its neighbours' best
neighbours: null  # how many particles each one follows; null is the whole swarm, as in the paper
alpha: 0.99  # fitness = alpha x error + (1 - alpha) x the share of features kept
folds: 5  # inner folds that measure the error
