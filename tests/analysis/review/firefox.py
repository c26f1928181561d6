"""A tab of the installed Firefox, with the few methods of Playwright's page that tests use.

Playwright can only drive its own build of Firefox, which it has to download. Mozilla's Marionette
client drives any Firefox, and starts it with updates and reporting turned off.
"""

import contextlib
import shutil
from pathlib import Path
from types import SimpleNamespace

from tests.app import free_port, unavailable, wait_until

_OFFLINE = {
    "datareporting.usage.uploadEnabled": False,
    "extensions.systemAddon.update.enabled": False,
    "network.captive-portal-service.enabled": False,
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "telemetry.fog.test.localhost_port": -1,
    "toolkit.telemetry.enabled": False,
    "toolkit.telemetry.unified": False,
}
_KEYS = {"ArrowLeft": "ARROW_LEFT", "ArrowRight": "ARROW_RIGHT", "ArrowDown": "ARROW_DOWN"}


@contextlib.contextmanager
def firefox_tab(folder):
    program = shutil.which("firefox-esr") or shutil.which("firefox")
    if program is None:
        unavailable("needs Firefox on the PATH")
    from marionette_driver.marionette import Marionette

    (downloads := folder / "downloads").mkdir(parents=True)
    saving = {"browser.download.folderList": 2, "browser.download.dir": str(downloads)}
    saving["browser.download.alwaysOpenPanel"] = False
    driver = Marionette(
        app="fxdesktop",
        bin=program,
        port=free_port(),
        headless=True,
        prefs=_OFFLINE | saving,
        workspace=str(folder),
        gecko_log=str(folder / "firefox.log"),
    )
    try:
        driver.start_session()
        driver.set_window_rect(width=1600, height=1000)
        yield FirefoxTab(driver, downloads)
    finally:
        driver.cleanup()


class FirefoxTab:
    def __init__(self, driver, downloads):
        self.driver, self._downloads = driver, downloads
        self.keyboard = SimpleNamespace(press=self._press)
        self.goto, self.reload, self.go_back = driver.navigate, driver.refresh, driver.go_back

    def evaluate(self, expression):
        return self.driver.execute_script(f"return {expression}", sandbox=None)

    def wait_for_selector(self, selector):
        wait_until(lambda: self.driver.find_elements("css selector", selector), 30)

    def text_content(self, selector):
        return self._find(selector).get_property("textContent")

    def click(self, selector):
        self._find(selector).click()

    def dblclick(self, selector):
        mouse = self.driver.actions.sequence("pointer", "mouse", {"pointerType": "mouse"})
        mouse.click(self._find(selector)).click().perform()

    def select_option(self, selector, value):
        options = self.driver.find_elements("css selector", f"{selector} option")
        next(option for option in options if option.get_property("value") == value).click()

    @contextlib.contextmanager
    def expect_download(self):
        def finished():
            files = {*self._downloads.iterdir()} - before
            return [*files] if all(f.suffix != ".part" and f.stat().st_size for f in files) else []

        before, started = {*self._downloads.iterdir()}, SimpleNamespace()
        yield started
        wait_until(lambda: _unless_renamed(finished), 30)
        (file,) = finished()

        def save_as(target):
            Path(target).parent.mkdir(exist_ok=True)
            shutil.copy(file, target)

        started.value = SimpleNamespace(suggested_filename=file.name, save_as=save_as)

    def _find(self, selector):
        return self.driver.find_element("css selector", selector)

    def _press(self, key):
        from marionette_driver.keys import Keys

        key = key if len(key) == 1 else getattr(Keys, _KEYS.get(key, key.upper()))
        self.driver.actions.sequence("key", "keyboard").key_down(key).key_up(key).perform()


def _unless_renamed(look):
    """Firefox renames a file when its download ends."""
    with contextlib.suppress(FileNotFoundError):
        return look()
