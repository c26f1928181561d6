"""Workers that do not outlive the command that started them."""

import os
import threading
import time


def end_with(parent: int) -> None:
    """Ends this process if its `parent` is killed, so that nothing runs on unseen."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if all(thread.name != "orphan" for thread in threading.enumerate()):
        threading.Thread(target=watch, name="orphan", daemon=True).start()
