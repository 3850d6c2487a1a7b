"""The API's description, the docs and the examples hold against the real daemon."""

import json
import os
import re
import subprocess

import jsonschema
import pytest
from support import files
from support.daemon import BUILD, SOURCE


@pytest.fixture(scope="module")
def api(server):
    return server.call("GET", "/openapi.json").expect().json


def resolve(api, node):
    while "$ref" in node:
        path, node = node["$ref"].split("/")[1:], api
        for key in path:
            node = node[key]
    return node


def validate(api, schema, value):
    jsonschema.Draft202012Validator({**schema, "components": api["components"]}).validate(value)


def test_every_route_answers_as_described(server, api, small):
    job = server.submit(small)
    server.finished(job)
    replies = [
        ("post", "/v1/render", server.render(small)),
        ("post", "/v1/render", server.render(small, output="ray_path", probe__x=9, probe__y=30)),
        ("post", "/v1/render", server.render(small, tracer="none")),
        ("post", "/v1/inspect", server.post("/v1/inspect", small)),
        ("post", "/v1/inspect", server.post("/v1/inspect", {"color": small["color"]})),
        ("post", "/v1/jobs", server.post("/v1/jobs", small)),
        ("post", "/v1/render", server.render({**small, "ids": small["depth"] > 5}, output="objects")),
        ("post", "/v1/frames", kept := server.post("/v1/frames", small)),
        ("delete", "/v1/frames/{id}", server.call("DELETE", f"/v1/frames/{kept.json['id']}")),
    ]
    for method in ("get", "delete", "get"):
        for path in [path for path, methods in api["paths"].items() if method in methods]:
            replies.append((method, path, server.call(method.upper(), path.format(id=job, name="reflection"))))
    assert {(method, path) for method, path, _ in replies} == {
        (m, p) for p, methods in api["paths"].items() for m in methods
    }
    for method, path, reply in replies:
        responses = api["paths"][path][method]["responses"]
        described = resolve(api, responses[str(reply.status) if reply.status < 400 else "default"])
        media = described["content"][reply.headers["Content-Type"].split(";")[0]] if reply.body else {}
        if "schema" in media:
            validate(api, media["schema"], reply.json)
        if "headers" in described:
            validate(api, described["headers"]["SSR-Stats"]["content"]["application/json"]["schema"], reply.stats)


def test_the_description_is_sound(api, small):
    assert api["openapi"] == "3.1.0"
    for reference in re.findall(r'"\$ref": "([^"]+)"', json.dumps(api)):
        assert resolve(api, {"$ref": reference})
    for schema in api["components"]["schemas"].values():
        jsonschema.Draft202012Validator.check_schema(schema)
    validate(api, api["components"]["schemas"]["Params"], small["params"])
    with pytest.raises(jsonschema.ValidationError):
        validate(api, api["components"]["schemas"]["Params"], {"material": {"roughness": 2}})


def test_the_reference_pages_are_current(api):
    printed = subprocess.run([BUILD / "ssrd", "--parameters"], capture_output=True, text=True, check=True).stdout
    assert (SOURCE / "docs/parameters.md").read_text() == printed, "run: ssrd --parameters > docs/parameters.md"
    guide = (SOURCE / "docs/api.md").read_text()
    assert [code for code in api["components"]["schemas"]["ProblemCode"]["enum"] if f"`{code}`" not in guide] == []


def test_links_in_the_docs_lead_somewhere():
    links = [
        (page, link)
        for page in [SOURCE / "README.md", *SOURCE.glob("docs/*.md")]
        for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    ]
    assert links and [link for page, link in links if not (page.parent / link).exists()] == []


def run_example(server, folder, *command):
    env = {**os.environ, "SSR_URL": server.url, "no_proxy": "127.0.0.1", "PATH": f"{BUILD}:{os.environ['PATH']}"}
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)


def test_the_curl_example(server, room, tmp_path):
    (tmp_path / "a b.exr").write_bytes(files.blender_exr(room))
    (tmp_path / "bad.exr").write_text("not a frame")
    run = run_example(server, tmp_path, SOURCE / "docs/examples/curl-loop.sh", "a b.exr", "bad.exr")
    assert run.returncode == 1 and "unsupported_format" in run.stderr
    assert [path.name for path in tmp_path.glob("*.png*")] == ["a b.composite.png"]
    assert files.decode((tmp_path / "a b.composite.png").read_bytes())[0].shape == (120, 160, 4)


def test_the_guides_commands(server, tmp_path):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/sample").symlink_to(SOURCE / "docs/sample")
    commands = re.findall(r"^    (\w(?:.*\\\n)*.*)", (SOURCE / "docs/polish.md").read_text(), re.M)
    for command in commands:
        run = run_example(server, tmp_path, "sh", "-c", command)
        assert run.returncode == 0, run.stderr
    merged, composite = (
        files.decode((tmp_path / f"out/{name}.exr").read_bytes())[0] for name in ("merged", "composite")
    )
    assert (abs(merged - composite) <= 1e-3 + 1e-3 * abs(composite)).all()


def test_the_gallerys_commands(server, tmp_path):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/sample").symlink_to(SOURCE / "docs/sample")
    commands = re.findall(r"^    (ssrctl (?:.*\\\n)*.*)", (SOURCE / "docs/gallery.md").read_text(), re.M)
    assert len(commands) > 5
    for command in commands:
        run = run_example(server, tmp_path, "sh", "-c", command)
        assert run.returncode == 0, run.stderr
