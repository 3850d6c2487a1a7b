#!/bin/bash
# Checks the Compose and Kubernetes files against their published schemas, which two tools from PyPI carry.
set -euo pipefail
cd "$(dirname "$0")/.."
tools=build/tools/schemas
if [ ! -x $tools/bin/kubernetes-validate ]; then
    /usr/bin/python3 -m venv $tools
    $tools/bin/pip install --quiet check-jsonschema==0.40.0 kubernetes-validate==1.37.0
fi
$tools/bin/check-jsonschema --builtin-schema vendor.compose-spec deploy/compose.yaml
$tools/bin/kubernetes-validate --strict deploy/kubernetes/{deployment,service,storage}.yaml
