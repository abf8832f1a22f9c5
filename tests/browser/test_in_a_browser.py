"""The panel in JupyterLab, and the report, in a real browser. `make test-browser` runs these."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import time

import nbformat
import pytest
from playwright.sync_api import expect, sync_playwright

import bayescr as bcr

PATIENCE = 180_000
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]


@pytest.fixture
def page():
    with sync_playwright() as playwright:
        installed = shutil.which("chromium") or shutil.which("google-chrome")
        browser = playwright.chromium.launch(executable_path=installed, args=QUIET)
        yield browser.new_page(viewport={"width": 1400, "height": 1100})
        browser.close()


@pytest.fixture
def notebook(tmp_path):
    """Serve a notebook that shows the panel, and give its address."""
    cell = nbformat.v4.new_code_cell("import bayescr as bcr\nbcr.explore(bcr.Model(bcr.datasets.hoel_mice()))")
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    nbformat.write(nbformat.v4.new_notebook(cells=[cell], metadata=kernel), tmp_path / "panel.ipynb")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port, token = free.getsockname()[1], secrets.token_hex()
    folders = {f"JUPYTER_{name}_DIR": str(tmp_path / name) for name in ("CONFIG", "DATA", "RUNTIME")}
    options = [f"--port={port}", "--ip=127.0.0.1", f"--IdentityProvider.token={token}", "--no-browser", "--allow-root"]
    offline = [
        "--LabApp.news_url=",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    with subprocess.Popen(
        [sys.executable, "-m", "jupyterlab", *options, *offline], cwd=tmp_path, env=os.environ | folders
    ) as server:
        while server.poll() is None and not list((tmp_path / "RUNTIME").glob("jpserver-*.json")):
            time.sleep(0.2)
        time.sleep(1)
        yield f"http://127.0.0.1:{port}/lab/tree/panel.ipynb?token={token}"
        server.terminate()


def test_a_moved_control_gives_the_answer_that_python_gives(page, notebook, mice):
    def median(prior):
        return f"median {float(bcr.Model(mice, prior=prior).exact().life_quantile(0.1).median()):.4g},"

    page.goto(notebook)
    expect(page.locator(".jp-StatusBar-Widget, #jp-main-statusbar").first).to_contain_text("Idle", timeout=PATIENCE)
    page.locator(".jp-Cell .cm-content").first.click()
    page.keyboard.press("Control+Enter")
    answer = page.locator(".bayescr-answer")
    expect(answer).to_contain_text(median(None), timeout=PATIENCE)

    worth, life = (
        page.locator(".widget-slider", has_text=name).first for name in ("worth, in failures", "time per failure")
    )
    start, track = worth.locator(".noUi-handle").bounding_box(), worth.locator(".noUi-base").bounding_box()
    page.mouse.move(start["x"] + start["width"] / 2, start["y"] + start["height"] / 2)
    page.mouse.down()
    page.mouse.move(track["x"] + 0.6 * track["width"], start["y"], steps=5)
    page.mouse.up()
    failures, each = (float(slider.locator(".widget-readout").inner_text()) for slider in (worth, life))
    assert failures > 5
    expect(answer).to_contain_text(median({"rate": {1: bcr.Gamma(failures, failures * each)}}), timeout=PATIENCE)
    expect(page.locator(".jp-OutputArea img")).to_be_visible()
    expect(page.locator(".jp-OutputArea pre").last).to_contain_text(f"bcr.Gamma({failures:g}, ")


def test_the_report_opens_with_no_error_and_no_request(page, tmp_path):
    data = bcr.LifeData([1, 2, 3, 4, 5, 6], ["<script>alert(1)</script>", "<img src=x>"] * 3)
    bcr.Model(data, "weibull").exact().report(path := tmp_path / "report.html")
    events = []
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", lambda error: events.append(str(error)))
    page.on("dialog", lambda dialog: (events.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: events.append(request.url) if not request.url.startswith("data:") else None)
    page.goto(path.as_uri(), wait_until="networkidle")
    assert events == [path.as_uri()]
    expect(page.locator("dl")).to_contain_text("<script>alert(1)</script>")
    assert page.evaluate("document.images.length > 5 && [...document.images].every(image => image.naturalWidth > 0)")
    assert page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")
