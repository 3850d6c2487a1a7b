"""The web page, in headless Chromium. Screenshots go to each test's temporary folder."""

import json
import os
import subprocess

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.support.select import Select
from support import files
from support.daemon import BUILD, SOURCE, wait_until


class Page:
    def __init__(self, driver):
        self.driver = driver

    def __getitem__(self, selector):
        return self.driver.find_element("css selector", selector)

    def open(self, daemon):
        self.driver.get(daemon.url)
        wait_until(lambda: self.driver.find_elements("name", "tracer"))

    def shows(self, selector, text):
        return wait_until(lambda: text in self[selector].text)

    def press(self, *keys):
        ActionChains(self.driver).send_keys(*keys).perform()


@pytest.fixture
def page(tmp_path):
    options = webdriver.ChromeOptions()
    for flag in (
        "headless=new",
        "no-sandbox",
        "disable-dev-shm-usage",
        "disable-background-networking",
        "no-proxy-server",
        "window-size=1300,1200",
    ):
        options.add_argument(f"--{flag}")
    options.add_experimental_option("prefs", {"download.default_directory": str(tmp_path)})
    with webdriver.Chrome(service=Service("/usr/bin/chromedriver"), options=options) as driver:
        yield Page(driver)
        driver.save_screenshot(str(tmp_path / "page.png"))


def test_a_look_is_found_by_clicking_on_the_sample(page, server, tmp_path):
    page.open(server)
    page["#sample"].click()
    page.shows("#status", "composite, 960×540")
    page["[aria-label='Deselect floor']"].click()
    wait_until(lambda: "floor" not in page["#ssrctl"].text)
    ActionChains(page.driver).move_to_element_with_offset(page["#viewer"], 0, 220).click().perform()
    page.shows("#ssrctl", "lacquer,floor")
    before = page["#after"].get_attribute("src")
    page["[aria-label='Metal of floor']"].send_keys(Keys.END)
    page.shows("#ssrctl", "materials.look1.metallic=1")
    assert page["#after"].get_attribute("src") != before
    look = json.loads(page["#params"].get_attribute("textContent"))["materials"]["look1"]
    assert "floor" in look["objects"] and look["metallic"] == 1
    page.driver.save_screenshot(str(tmp_path / "laptop.png"))
    page.driver.set_window_size(400, 1300)
    assert page.driver.execute_script("return document.documentElement.scrollWidth <= innerWidth")


def test_a_frame_of_ones_own(page, server, tmp_path):
    page.open(server)
    page["#picker"].send_keys("\n".join(str(SOURCE / "docs/sample" / name) for name in ("gbuffer.exr", "params.json")))
    page.shows("#status", "composite, 640×360")
    page["#controls summary"].click()
    assert "ViewLayer.Depth.Z" in page["#detected"].text and "exact" in page["#stats"].text
    assert not page["[name='trace.stride']"].is_displayed()
    Select(page["[name=tracer]"]).select_by_visible_text("dda")
    page.shows("#stats", "dda")
    page["#outputs button:first-child"].click()
    page.shows("#status", "reflection, 640×360")
    assert page["#after"].get_property("naturalWidth") == 640

    ActionChains(page.driver).move_to_element_with_offset(page["#viewer"], 0, 100).click().perform()
    page.shows("#ray-text", "hit at")
    assert page["#ray .step"].get_attribute("d").count("M") > 10

    page["#download"].click()
    wait_until((tmp_path / "reflection.png").exists)
    downloaded = (tmp_path / "reflection.png").read_bytes()
    for name in ("gbuffer.exr", "params.json"):
        (tmp_path / name).symlink_to(SOURCE / "docs/sample" / name)
    for line in ("#curl", "#ssrctl"):
        (tmp_path / "reflection.png").unlink()
        env = {**os.environ, "PATH": f"{BUILD}:{os.environ['PATH']}", "no_proxy": "127.0.0.1"}
        subprocess.run(page[line].text, shell=True, cwd=tmp_path, env=env, check=True)
        assert (tmp_path / "reflection.png").read_bytes() == downloaded
    loaded = page.driver.execute_script("return performance.getEntriesByType('resource').map((entry) => entry.name)")
    assert loaded and all(server.url in name for name in loaded)
    assert not page.driver.get_log("browser")


def test_keyboard_token_and_a_narrow_window(page, start, tmp_path):
    (tmp_path / "tokens").write_text("secret\n")
    page.driver.execute_cdp_cmd(
        "Emulation.setDeviceMetricsOverride", {"width": 360, "height": 1400, "deviceScaleFactor": 1, "mobile": False}
    )
    page.open(start("--token-file", tmp_path / "tokens"))
    page.shows("#error", "needs a token")
    page.press("secret", Keys.ENTER, Keys.TAB * 3, Keys.ENTER)
    page.shows("#status", "composite, 960×540")
    for _ in range(20):
        if page.driver.switch_to.active_element != page["#viewer"]:
            page.press(Keys.TAB)
    page.press(Keys.DOWN * 3, Keys.ENTER)
    page.shows("#ray-text", "Selected ")
    page.press(Keys.TAB, Keys.END)
    assert "0%" in page["#before"].value_of_css_property("clip-path")
    assert page["html"].get_property("scrollWidth") <= 360
    assert "secret" not in page["#curl"].text


def test_separate_passes_errors_and_names_as_text(page, server, small, tmp_path):
    markup = "<img src=x onerror=alert(1)>"
    (tmp_path / f"{markup}.exr").write_bytes(files.layered("<b>bold</b>.R", small["depth"]))
    page.open(server)
    page["#picker"].send_keys(str(tmp_path / f"{markup}.exr"))
    page.shows("#error", "<b>bold</b>.R")
    assert markup in page["#files"].text and "<b>bold</b>" in page["#detected"].text
    assert not page.driver.find_elements("css selector", "#files img, main b")
    page["#files button"].click()

    for name in ("color", "depth", "normal"):
        (tmp_path / f"shot_{name}.npy").write_bytes(files.npy(small[name]))
    (tmp_path / "camera.json").write_text(json.dumps(small["params"]))
    page["#picker"].send_keys("\n".join(str(path) for path in [*tmp_path.glob("*.npy"), tmp_path / "camera.json"]))
    page.shows("#status", "composite, 48×32")
