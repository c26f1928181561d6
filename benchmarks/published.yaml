# The papers' tables. `values` are per cent, in the order of the sweep: the last key changes fastest.
- title: Mathew et al. 2023, Table 1 (untuned)
  overrides: [experiment=modwt_moments, tuner=none]
  corpus: TUSZ
  metric: accuracy_ovr
  sweep:
    feature: [time_skew, time_kurt, spectral_skew, spectral_kurt, modwt_skew, modwt_kurt]
    window: [0.5, 1]
    overlap: [0, 25, 50]
  values: [73.5, 74.5, 74.6, 68.3, 70.5, 61.1,
           71.3, 69.4, 74.4, 67.2, 67.2, 75.0,
           83.6, 85.0, 85.9, 81.4, 84.9, 84.3,
           77.7, 74.4, 78.7, 75.0, 76.7, 77.3,
           85.3, 83.2, 87.1, 82.1, 81.7, 81.0,
           79.4, 80.7, 81.3, 80.2, 78.5, 79.3]
- title: Mathew et al. 2023, Table 2 (tuned)
  overrides: [experiment=modwt_moments]
  corpus: TUSZ
  metric: accuracy_ovr
  sweep:
    feature: [time_skew, time_kurt, spectral_skew, spectral_kurt, modwt_skew, modwt_kurt]
  values: [84.22, 81.83, 91.53, 90.76, 96.12, 90.96]
- title: Saputro et al. 2019, Tables 1 to 5
  overrides: [experiment=mfcc_hjorth]
  corpus: TUSZ
  metric: accuracy
  sweep:
    feature: [hjorth, mfcc, mfcc_hjorth, ica_hjorth, mfcc_hjorth_ica]
    model: [linear_svm, quadratic_svm, cubic_svm, fine_gaussian_svm, medium_gaussian_svm, coarse_gaussian_svm]
  values: [69.5, 81.0, 65.2, 79.0, 68.1, 61.9,
           76.2, 82.9, 88.6, 79.5, 80.5, 64.3,
           83.8, 87.6, 91.4, 81.4, 85.7, 66.7,
           71.4, 78.6, 84.3, 82.9, 75.7, 69.0,
           84.8, 88.6, 90.5, 76.2, 87.1, 63.8]
- title: Saminu et al. 2023, Table II (we take its features to be the DWT hybrid set)
  overrides: [experiment=dtcwt_hybrid, feature=dwt_hybrid]
  corpus: TUSZ
  metric: accuracy
  sweep:
    model: [qp_svm, ls_svm, svm]
  values: [65.5, 77.4, 68.5]
- title: Saminu et al. 2023, Tables III and IV
  overrides: [experiment=dtcwt_hybrid]
  corpus: TUSZ
  metric: accuracy
  sweep:
    feature: [dwt_entropy, dwt_energy, dwt_hybrid, dtcwt_entropy, dtcwt_energy, dtcwt_hybrid]
  values: [87.9, 87.4, 89.0, 93.4, 93.6, 96.9]
- title: Deepthi and Shama 2021, Table 2
  overrides: [experiment=hos_cumulants]
  corpus: BONN
  metric: accuracy
  sweep:
    model: [tree]
  values: [98.0]
- title: Tran et al. 2022, Table 3 (no selection or tuning, one holdout)
  overrides: [experiment=dwt_bpso, selector=none, tuner=none, cv.repeats=1]
  corpus: BONN
  metric: accuracy
  sweep:
    model: [svm, knn, tree, forest]
  values: [96.0, 95.2, 96.0, 96.8]
- title: Tran et al. 2022, Tables 12 to 15 (the mean of ten holdouts)
  overrides: [experiment=dwt_bpso]
  corpus: BONN
  metric: accuracy
  sweep:
    model: [svm, knn, tree, forest]
  values: [97.4, 96.7, 96.5, 96.8]
- title: Tran et al. 2022, Table 16 (one holdout; 1,000 iterations is its Table 8)
  overrides: [experiment=dwt_bpso, cv.repeats=1]
  corpus: BONN
  metric: accuracy
  sweep:
    model: [svm, knn, tree, forest]
    selector.iterations: [50, 100, 500, 1000, 3000, 5000]
  values: [96.0, 96.0, 96.8, 98.4, 97.6, 95.2,
           96.0, 96.8, 96.8, 97.6, 96.8, 96.0,
           98.4, 96.0, 97.6, 96.8, 96.0, 96.8,
           96.8, 96.8, 96.8, 96.8, 96.8, 96.0]
- title: Tran et al. 2022, Table 17 (one holdout)
  overrides: [experiment=dwt_bpso, cv.repeats=1]
  corpus: BONN
  metric: accuracy
  sweep:
    model: [svm, knn, tree, forest]
    selector.particles: [10, 20, 30, 40, 60, 80, 100]
  # null: the table repeats a row where this one should be.
  values: [96.8, 96.8, 97.6, 98.4, 96.8, 97.6, null,
           96.0, 97.6, 97.6, 97.6, 94.4, null, null,
           95.2, 96.0, 96.0, 96.8, 97.6, 97.6, 96.8,
           96.0, 97.6, 96.8, 96.8, 96.0, 96.8, 96.8]
