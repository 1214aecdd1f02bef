import kubernetes_validate
import pytest

from tests.deploy.manifests import DEPLOY, render

FOLDERS = sorted(str(path.parent.relative_to(DEPLOY)) for path in DEPLOY.rglob("kustomization.yaml"))
OLDEST_KUBERNETES = "1.31"


def test_every_folder_is_valid():
    assert {"base", "production", "trial", "monitoring", "site"} <= set(FOLDERS)
    # The validator has no schemas for the Prometheus Operator.
    objects = {
        repr(item): item
        for folder in FOLDERS
        for item in render(folder)
        if item["apiVersion"] != "monitoring.coreos.com/v1"
    }
    for item in objects.values():
        kubernetes_validate.validate(item, OLDEST_KUBERNETES, strict=True)


@pytest.mark.parametrize("folder", ["base", "production", "site"])
def test_calls_scaling_and_the_budget_concern_the_workers_alone(folder):
    pods = {}
    for item in render(folder):
        if item["kind"] in ("Deployment", "CronJob"):
            template = item["spec"].get("jobTemplate", item)["spec"]["template"]
            pods[item["metadata"]["name"]] = template["metadata"]["labels"]

    def selected(labels):
        return [name for name, has in pods.items() if labels.items() <= has.items()]

    for item in render(folder):
        match item["kind"]:
            case "Service":
                assert selected(item["spec"]["selector"]) == ["wattplan"]
            case "PodDisruptionBudget":
                assert selected(item["spec"]["selector"]["matchLabels"]) == ["wattplan"]
            case "HorizontalPodAutoscaler":
                assert item["spec"]["scaleTargetRef"]["name"] == "wattplan"
            case "Deployment":
                assert selected(item["spec"]["selector"]["matchLabels"]) == [item["metadata"]["name"]]
            case "NetworkPolicy":
                assert selected(item["spec"]["podSelector"]["matchLabels"]) == list(pods)


def test_one_pod_at_a_time_is_the_bridge():
    (bridge,) = (item for item in render("production") if "'WATTPLAN_MQTT'" in repr(item))
    assert (bridge["spec"]["replicas"], bridge["spec"]["strategy"]) == (1, {"type": "Recreate"})
