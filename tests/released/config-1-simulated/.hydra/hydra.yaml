hydra:
  run:
    dir: multirun/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: /lab/sw
    subdir: ${hydra.job.num}
  launcher:
    _target_: hydra._internal.core_plugins.basic_launcher.BasicLauncher
  sweeper:
    _target_: hydra._internal.core_plugins.basic_sweeper.BasicSweeper
    max_batch_size: null
    params: null
  help:
    app_name: ${hydra.job.name}
    header: '${hydra.help.app_name} is powered by Hydra.

      '
    footer: 'Powered by Hydra (https://hydra.cc)

      Use --hydra-help to view Hydra specific help

      '
    template: '${hydra.help.header}

      == Configuration groups ==

      Compose your configuration from those groups (group=option)


      $APP_CONFIG_GROUPS


      == Config ==

      Override anything in the config (foo.bar=value)


      $CONFIG


      ${hydra.help.footer}

      '
  hydra_help:
    template: 'Hydra (${hydra.runtime.version})

      See https://hydra.cc for more info.


      == Flags ==

      $FLAGS_HELP


      == Configuration groups ==

      Compose your configuration from those groups (For example, append hydra/job_logging=disabled
      to command line)


      $HYDRA_CONFIG_GROUPS


      Use ''--cfg hydra'' to Show the Hydra config.

      '
    hydra_help: ???
  hydra_logging:
    version: 1
    root: null
    disable_existing_loggers: false
  job_logging:
    version: 1
    root: null
    disable_existing_loggers: false
  env: {}
  mode: MULTIRUN
  searchpath: []
  callbacks: {}
  output_subdir: .hydra
  overrides:
    hydra:
    - hydra.sweep.dir=sw
    task:
    - dataset=manifest
    - dataset.root=data/clinic.csv
    - feature=hjorth+time_skew
    - window=2
    - kernel=linear
    - seed=3
    - tuner=grid
    - tuner.trials=2
    - tuner.folds=2
    - cv.folds=3
    - model=svm
    - workers=1
    - diagnostics=False
    - tracking.uri='sqlite:////lab/old.db'
    - cache.dir=cache
  job:
    name: ictal
    chdir: false
    override_dirname: cache.dir=cache,cv.folds=3,dataset.root=data/clinic.csv,dataset=manifest,diagnostics=False,feature=hjorth+time_skew,kernel=linear,model=svm,seed=3,tracking.uri='sqlite:////lab/old.db',tuner.folds=2,tuner.trials=2,tuner=grid,window=2,workers=1
    id: '1'
    num: 1
    config_name: config
    env_set: {}
    env_copy: []
    config:
      override_dirname:
        kv_sep: '='
        item_sep: ','
        exclude_keys: []
  runtime:
    version: 1.3.8
    version_base: '1.3'
    cwd: /lab
    config_sources:
    - path: hydra.conf
      schema: pkg
      provider: hydra
    - path: /ictal/conf
      schema: file
      provider: main
    - path: ''
      schema: structured
      provider: schema
    output_dir: /lab/sw/1
    choices:
      feature@feature.parts.time_skew: time_skew
      feature@feature.parts.hjorth: hjorth
      experiment: null
      balance: weights
      cv: patient
      tuner: grid
      model: dummy
      selector: none
      feature: combined
      preprocess: default
      dataset: manifest
      hydra/env: default
      hydra/callbacks: null
      hydra/job_logging: none
      hydra/hydra_logging: none
      hydra/hydra_help: default
      hydra/help: default
      hydra/sweeper: basic
      hydra/launcher: joblib
      hydra/output: default
  verbose: false
