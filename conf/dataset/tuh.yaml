# The TUH Seizure Corpus (TUSZ), v2.0.x or v1.5.2
_target_: ictal.data.Tuh
root: null  # the release, its edf/ or one split; null: $TUSZ_ROOT
task: onset3  # or type4, type7, tang4, detect, continuous
only_sfreq: null  # keep only the recordings at this rate, in Hz
channels: null  # a list; null: the task's own channels
duration: 4.0  # onset3, detect, continuous: the length of a clip or sliding span, in seconds
longest: 60.0  # tang4: the greatest length of a clip, in seconds; the benchmark uses 60 and 12
per_seizure: 5  # detect: the largest number of clips from one seizure
gap: 30.0  # type4, detect, continuous: the least distance of background from a seizure, in seconds
seed: 0  # type4, detect, continuous: the seed for the random choice of background
hop: 1.0  # continuous: the step of the sliding span, in seconds
train_spans: 2000  # continuous: the largest number of training spans of each class
rename: null  # new names for channels, such as {X1: T1}, applied before channels are chosen
unit: null  # uV, mV, V or nV, to override the unit that the files state
on_error: stop  # stop: damaged files are an error; skip: continue without them

# @article{shah2018,
#   author = {Shah, V. and von Weltin, E. and Lopez, S. and McHugh, J. R. and Veloso, L. and
#     Golmohammadi, M. and Obeid, I. and Picone, J.},
#   title = {The {Temple University Hospital} Seizure Detection Corpus},
#   journal = {Frontiers in Neuroinformatics},
#   volume = {12},
#   pages = {83},
#   year = {2018},
#   doi = {10.3389/fninf.2018.00083},
# }

# @inproceedings{tang2022,
#   author = {Tang, Siyi and Dunnmon, Jared and Saab, Khaled Kamal and Zhang, Xuan and Huang,
#     Qianying and Dubost, Florian and Rubin, Daniel and Lee-Messer, Christopher},
#   title = {Self-Supervised Graph Neural Networks for Improved Electroencephalographic Seizure
#     Analysis},
#   booktitle = {International Conference on Learning Representations},
#   year = {2022},
# }
