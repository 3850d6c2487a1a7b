"""The web page, in headless Chromium. Screenshots go to each test's temporary folder."""

import json
import os
import subprocess

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.support.select import Select
from support import files, scenes
from support.daemon import BUILD, wait_until
from support.production import Antialiased

NAMES = ["floor, wet\\*", "wall", "<b>box</b>", "pillar", "ball"]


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

    def settles(self):
        """Returns the command for the picture."""
        wait_until(lambda: self["body"].get_attribute("aria-busy") == "false", 300)
        assert not self["#error"].text and self["#status"].text.startswith("Final")
        return self["#ssrctl"].get_attribute("textContent")

    def choose(self, *paths):
        self.driver.execute_script("document.body.ariaBusy = true")
        self["#picker"].send_keys("\n".join(map(str, paths)))

    def point(self, x, y):
        """From the picture's middle."""
        return ActionChains(self.driver).move_to_element_with_offset(self["#viewer"], x, y)

    def parts(self):
        rows = self.driver.find_elements("css selector", "#files li")
        return {
            row.find_element("tag name", "span")
            .get_attribute("textContent"): row.find_element("tag name", "select")
            .get_attribute("value")
            for row in rows
        }

    def requests(self, route):
        names = self.driver.execute_script("return performance.getEntriesByType('resource').map((entry) => entry.name)")
        return [name for name in names if name.split("?")[0].endswith(route)]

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
        "window-size=1366,850",
    ):
        options.add_argument(f"--{flag}")
    options.add_experimental_option("prefs", {"download.default_directory": str(tmp_path)})
    with webdriver.Chrome(service=Service("/usr/bin/chromedriver"), options=options) as driver:
        yield Page(driver)
        driver.save_screenshot(str(tmp_path / "page.png"))


@pytest.fixture
def shot(tmp_path, room):
    (tmp_path / "shot.exr").write_bytes(Antialiased(room.shapes, room.camera, 2).cryptomatte(NAMES, passes=True))
    (tmp_path / "shot.json").write_text(json.dumps({"camera": room.camera.params}))
    return tmp_path / "shot.exr", tmp_path / "shot.json"


def downloaded(page, selector, path):
    page[selector].click()
    wait_until(lambda: path.exists() and path.stat().st_size)
    return path.read_bytes()


def test_a_look_is_found_on_the_sample_with_one_upload(page, server, tmp_path):
    page.open(server)
    page.driver.save_screenshot(str(tmp_path / "welcome.png"))
    page["#sample"].click()
    page.shows("#status", "Final, 768×432")
    picture, height = page["#after"].rect, page.driver.execute_script("return innerHeight")
    assert page["#stage"].size["height"] > 0.85 * height and picture["y"] < height / 2
    page.point(0, 240).perform()
    page.shows("#tag", "Floor")
    page.point(-150, 50).click().perform()
    name = Select(page["#object"]).first_selected_option.text
    page["[name=Gold]"].click()
    assert f'objects=["{name}"]' in page.settles()
    page.point(230, -30).perform()
    page.driver.save_screenshot(str(tmp_path / "laptop.png"))

    before = len(page.requests("render"))
    page["[name=roughness]"].send_keys(Keys.RIGHT * 30)
    assert "look1.roughness=0.45" in page.settles() and len(page.requests("render")) < before + 25
    ActionChains(page.driver).key_down(Keys.CONTROL).send_keys("z").key_up(Keys.CONTROL).perform()
    assert "look1.roughness=0.44" in page.settles()
    page["#redo"].click()
    assert "look1.roughness=0.45" in page.settles()
    page["#water"].click()
    page["[name='water.level']"].send_keys(Keys.RIGHT)
    assert "effect=water" in page.settles()
    page.driver.save_screenshot(str(tmp_path / "water.png"))
    assert len(page.requests("frames")) == 1 and all(server.url in name for name in page.requests(""))
    assert not page.driver.get_log("browser")


def test_the_download_the_commands_and_a_saved_look_agree(page, server, shot, tmp_path):
    page.open(server)
    page.choose(*shot)
    assert "output=frame" in page.settles()
    Select(page["#object"]).select_by_visible_text(NAMES[0])
    page["[name=Chrome]"].click()
    page["#settings-fold summary"].click()
    page["#search"].send_keys("file format")
    assert not page["[name=tracer]"].is_displayed()
    Select(page["[name=format]"]).select_by_visible_text("exr16")
    command = page.settles()
    picture = downloaded(page, "#download", tmp_path / "polished.exr")
    look = json.loads(downloaded(page, "#save", tmp_path / "look.json"))
    assert server.render({"gbuffer": shot[0].read_bytes(), "params": look}).body == picture
    for line in (command, page["#curl"].get_attribute("textContent")):
        (tmp_path / "polished.exr").unlink()
        env = {**os.environ, "PATH": f"{BUILD}:{os.environ['PATH']}", "no_proxy": "127.0.0.1"}
        subprocess.run(line, shell=True, cwd=tmp_path, env=env, check=True)
        assert (tmp_path / "polished.exr").read_bytes() == picture

    page.open(server)
    page.choose(shot[0])
    page.settles()
    page.choose(tmp_path / "look.json")
    page.settles()
    for kept in server.data.glob("frames/*"):
        kept.unlink()
    (tmp_path / "polished.exr").unlink()
    assert downloaded(page, "#download", tmp_path / "polished.exr") == picture
    assert NAMES[0] in page["#looks"].text and not page.driver.find_elements("css selector", "main b")


def test_files_are_told_by_their_contents(page, server, room, shot, tmp_path):
    view = scenes.Frame(room.shapes, scenes.Panorama(128, 64))
    (tmp_path / "hall.exr").write_bytes(files.layered("R G B Z", view.color, view.depth))
    (tmp_path / "hall.json").write_text(json.dumps({"camera": view.camera.params}))
    page.open(server)
    page.choose(shot[0].rename(tmp_path / "composition.exr"), shot[1])
    page.settles()
    Select(page["#object"]).select_by_visible_text("ball")
    page["[name=Wet]"].click()
    page.choose(tmp_path / "hall.exr", tmp_path / "hall.json")
    assert 'objects=["ball"]' in page.settles()
    assert page.parts() == {
        "composition.exr": "gbuffer",
        "shot.json": "params",
        "hall.exr": "view.1",
        "hall.json": "view.1.params",
    }

    passes = {"color": room.color, "normal": room.normal, "depth": room.depth, "position": room.position}
    passes |= {"ids": room.index + 1, "mask": room.index < 2}
    for number, values in enumerate(passes.values()):
        (tmp_path / f"{number}.npy").write_bytes(files.npy(values))
    page.open(server)
    page.choose(*tmp_path.glob("?.npy"))
    page.settles()
    assert page.parts() == {f"{number}.npy": name for number, name in enumerate(passes)}
    page.point(0, 300).click().perform()
    page["[name=Satin]"].click()
    assert "look1.ids=[1]" in page.settles()
    Select(page["[aria-label='What 5.npy is']"]).select_by_visible_text("metallic")
    assert "--metallic 5.npy" in page.settles()


def test_errors_and_warnings_lead_to_their_settings(page, server, room, tmp_path):
    markup = "<img src=x onerror=alert(1)>"
    (tmp_path / f"{markup}.exr").write_bytes(files.layered("R G B Z", room.color, room.depth))
    page.open(server)
    page.choose(tmp_path / f"{markup}.exr")
    page.shows("#error", "No camera was given")
    page["#error button"].click()
    page.press("55", Keys.ENTER)
    page.shows("#warnings", "no specular light")
    assert f"{markup}.exr" in page.parts() and not page.driver.find_elements("css selector", "#files img")
    page["#warnings button"].click()
    page.press("k")
    assert "frame.specular=keep" in page.settles() and not page["#warnings"].text
    page["#inferred-fold summary"].click()
    page.shows("#inferred", "depth.encoding: planar")
    page["#search"].send_keys(Keys.BACKSPACE * 20)
    assert page["[name=tracer]"].is_displayed()
    assert not any(page[f"#settings [name='{name}']"].is_displayed() for name in ("trace.stride", "water.ior"))
    page.point(0, 150).click().perform()
    page.shows("#tag", "steps")
    page.driver.save_screenshot(str(tmp_path / "notes.png"))


def test_keyboard_token_and_a_narrow_window(page, start, shot, tmp_path):
    (tmp_path / "tokens").write_text("secret\n")
    page.driver.execute_cdp_cmd(
        "Emulation.setDeviceMetricsOverride", {"width": 360, "height": 1400, "deviceScaleFactor": 1, "mobile": False}
    )
    page.open(start("--token-file", tmp_path / "tokens"))
    page.shows("#error", "needs a token")
    page.press("secret", Keys.ENTER)
    page.choose(*shot)
    page.settles()
    page["#viewer"].send_keys(Keys.DOWN * 6, Keys.ENTER)
    page.shows("#tag", NAMES[0])
    fitted = page["#picture"].value_of_css_property("transform")
    page.press("+")
    assert page["#picture"].value_of_css_property("transform") != fitted
    page.press("0", Keys.TAB, Keys.END, Keys.TAB * 2, Keys.ENTER)
    assert page["#picture"].value_of_css_property("transform") == fitted
    assert page["#divider"].get_attribute("aria-valuenow") == "100" and "look1.roughness=0.08" in page.settles()
    assert page["html"].get_property("scrollWidth") <= 360
    assert "secret" not in page["#curl"].get_attribute("textContent")
