"""Kubernetes runs what Compose runs, whose commands the other tests here try for real."""

import re

import pytest
import yaml

from permway import __version__
from tests.support.cluster import DEPLOY, SERVICES

KUSTOMIZATION = yaml.safe_load((DEPLOY / "kustomization.yaml").read_text())
MANIFESTS = [
    manifest
    for name in KUSTOMIZATION["resources"]
    for manifest in yaml.safe_load_all((DEPLOY / name).read_text())
]
CONTAINERS = {
    container["name"]: container
    for manifest in MANIFESTS
    if manifest["kind"] in ("Deployment", "StatefulSet")
    for container in manifest["spec"]["template"]["spec"]["containers"]
}


def as_kubernetes_writes(text):
    return re.sub(
        r"\$\{(\w+):(?:\?[^}]*|-([^}]*))}",
        lambda m: m[2] if m[2] is not None else f"$({m[1]})",
        text,
    )


@pytest.mark.parametrize("name", SERVICES)
def test_a_container_has_its_services_command_and_variables(name):
    container, service = CONTAINERS[name], SERVICES[name]
    variables = {v["name"]: v.get("value", f"$({v['name']})") for v in container.get("env", ())}
    if "envFrom" in container:
        (settings,) = KUSTOMIZATION["configMapGenerator"]
        variables |= dict(line.split("=", 1) for line in settings["literals"])
    for key, text in service.get("environment", {}).items():
        assert variables[key] == as_kubernetes_writes(text)
    command = container.get("command", []) + container.get("args", [])
    assert command == [as_kubernetes_writes(word) for word in service.get("command", ())]
    assert container["image"] == service["image"]
    assert not service["image"].startswith("permway") or service["image"].endswith(__version__)
    assert {"readinessProbe", "livenessProbe"} <= set(container)
    assert container["resources"]["limits"]["memory"]


def test_every_manifest_is_applied():
    assert {DEPLOY / name for name in KUSTOMIZATION["resources"]} == {*DEPLOY.glob("kubernetes/*")}
