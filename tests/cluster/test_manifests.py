"""Kubernetes runs what Compose runs, whose commands the other tests here try for real."""

import re
import stat
import subprocess
from importlib.metadata import metadata

import pytest
import yaml

from permway import __version__
from tests.support.cluster import DEPLOY, SERVICES, need_servers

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


def value_of(variable):
    """An optional secret is empty until the operator gives it, as it is in Compose."""
    is_optional = variable.get("valueFrom", {}).get("secretKeyRef", {}).get("optional")
    return variable.get("value", "" if is_optional else f"$({variable['name']})")


@pytest.mark.parametrize("name", SERVICES)
def test_a_container_has_its_services_command_and_variables(name):
    container, service = CONTAINERS[name], SERVICES[name]
    variables = {v["name"]: value_of(v) for v in container.get("env", ())}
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


def test_the_api_gets_the_settings_of_call_backs_and_nothing_else_gets_their_secret():
    hosts, secret = "PERMWAY_CALLBACK_HOSTS", "PERMWAY_CALLBACK_SECRET"
    for name in (hosts, secret):
        assert SERVICES["api"]["environment"][name] == f"${{{name}:-}}"
    assert [name for name, service in SERVICES.items() if secret in str(service)] == ["api"]
    assert [name for name, container in CONTAINERS.items() if secret in str(container)] == ["api"]
    assert secret not in str(KUSTOMIZATION["configMapGenerator"])


def test_every_manifest_is_applied():
    assert {DEPLOY / name for name in KUSTOMIZATION["resources"]} == {*DEPLOY.glob("kubernetes/*")}


@pytest.mark.parametrize("name", SERVICES)
def test_a_root_is_read_only_and_permway_has_a_temporary_folder(name):
    container, service = CONTAINERS[name], SERVICES[name]
    assert service["read_only"]
    assert container["securityContext"]["readOnlyRootFilesystem"]
    if service["image"].startswith("permway"):
        assert "/tmp" in service.get("tmpfs", []) + service.get("volumes", [])
        assert "/tmp" in [mount["mountPath"] for mount in container["volumeMounts"]]


def test_one_service_builds_our_image_and_none_pulls_it():
    ours = [service for service in SERVICES.values() if service["image"].startswith("permway")]
    assert sum("build" in service for service in ours) == 1
    assert {service["pull_policy"] for service in ours} == {"never"}


def test_postgresql_is_probed_as_its_own_user():
    _, *command = SERVICES["postgres"]["healthcheck"]["test"]
    assert CONTAINERS["postgres"]["readinessProbe"]["exec"]["command"] == command
    assert command[-2:] == ["--username", SERVICES["postgres"]["environment"]["POSTGRES_USER"]]


def test_the_installed_client_supports_the_version_of_redis():
    def version(text):
        return tuple(map(int, text.split(".")))

    # The last row of the table of versions in redis-py's own description.
    oldest = re.search(r"Version ([\d.]+) to current", metadata("redis").json["description"])[1]
    assert version(SERVICES["redis"]["image"].removeprefix("redis:")) >= version(oldest)


@pytest.mark.parametrize("umask", [0o000, 0o077])
def test_containers_can_read_the_certificates_and_others_cannot_reach_them(tmp_path, umask):
    need_servers()
    folder = tmp_path / "secrets"
    subprocess.run([DEPLOY / "make-secrets", folder], check=True, capture_output=True, umask=umask)
    modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in (folder, *folder.iterdir())}
    certificates = dict.fromkeys(("ca.pem", "dask.pem", "dask.key"), 0o644)
    assert modes == {"secrets": 0o700, "passwords.env": 0o600, **certificates}
