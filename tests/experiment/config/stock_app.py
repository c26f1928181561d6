"""What a Hydra user would write on ictal's conf/."""

import hydra


@hydra.main(config_path="../../../conf", config_name="config", version_base="1.3")
def main(config):
    if config.feature.get("power") == 0:
        raise ZeroDivisionError("no power")


main()
