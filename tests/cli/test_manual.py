import json
import re
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tests.support.frames import PAGE_18, ionutc_page, position
from tests.support.world import ROOT, wait_for
from zodiac_gateway.config.file import DialInSettings, ReceiverSettings, build_config, read_table
from zodiac_gateway.host.loading import discover, select
from zodiac_gateway.toolkit import ReportSettings

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize(("script", "page"), [("make_reference.py", "messages.md"), ("make_api.py", "api.md")])
def test_the_references_are_current(script, page):
    written = subprocess.check_output([sys.executable, ROOT / "docs" / script])
    assert (ROOT / "docs" / page).read_bytes() == written, "run 'make reference'"


def test_every_link_leads_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists() and (not anchor or anchor in anchors(target)), (page.name, path, anchor)


def test_every_sample_configuration_is_valid(tmp_path):
    pages = [page for page in PAGES if page.name != "iot.md"]  # Those need secrets: test_platforms.py runs them.
    for text in (block for page in pages for block in blocks(page, "toml")):
        (tmp_path / "sample.toml").write_text(text)
        config = build_config(read_table(tmp_path / "sample.toml"))
        for source in select(config, discover()):
            assert source.load().read_settings(config.plugins.get(source.name, {}), tmp_path)


def test_every_setting_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES if page.name not in ("messages.md", "api.md"))
    kinds = [source.load().settings_type for source in discover().values() if source.built_in]
    keys = {
        key
        for kind in (*kinds, ReceiverSettings, DialInSettings, ReportSettings)
        for key in kind.__struct_encode_fields__
    }
    assert [key for key in keys if not re.search(rf"`{key}`|\b{key} =|\.{key}\]", manual)] == []


@pytest.fixture
def capture(tmp_path):
    (tmp_path / "recorder/gps").mkdir(parents=True)
    data = b"".join(position(second, words={34: ("I", 1500)}) for second in range(3)) + ionutc_page(PAGE_18)
    (tmp_path / "recorder/gps/1.bin").write_bytes(data)
    return tmp_path / "recorder/gps/1.bin"


def test_the_tutorials_first_plugin_passes_the_tutorials_test(tmp_path, capture):
    plugin, _, _, test, library = blocks("docs/plugins.md", "python")
    (tmp_path / "speeding.py").write_text(plugin)
    (tmp_path / "test_speeding.py").write_text(test)
    assert subprocess.run([sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True).returncode == 0
    exec(library, names := {})
    assert len(names["fixes"](capture)) == 3


def test_the_ionutc_example_runs(tmp_path, capture, cli):
    (tmp_path / "delay.py").write_text(blocks("docs/ionutc.md", "python")[0])
    lines = cli("run", capture, "--plugin", tmp_path / "delay.py").stdout.splitlines()
    assert [line.split()[0] for line in lines] == ["gps", "qzss"]


def test_the_tutorials_webhook_outlasts_a_failure(tmp_path, capture, run):
    posted, labels = [], set()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            posted.append(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["time"])
            labels.add(self.headers["Content-Type"])
            self.send_response(503 if len(posted) == 1 else 204)
            self.end_headers()

    (tmp_path / "webhook.py").write_text(blocks("docs/plugins.md", "python")[1])
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        config = f'[plugins.webhook]\nurl = "http://127.0.0.1:{server.server_port}"'
        run(capture, "--plugin", tmp_path / "webhook.py", config=config, env={"no_proxy": "127.0.0.1"})
        wait_for(lambda: len(posted) == 4)
        server.shutdown()
    assert posted[0] == posted[1] < posted[2] < posted[3]
    assert labels == {"application/json"}
